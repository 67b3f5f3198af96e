import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { badInput } from '../../base/errors.js';
import { DAY_MS } from '../../base/quantities.js';
import type { CellType, ResultColumn, RowBatch } from '../../schemas/cells.js';

type SchemaElement = ConstructorParameters<typeof ParquetWriter>[0]['schema'][number];
type Leaf = Omit<SchemaElement, 'name'>;

/** A group of rows is held in memory until it is written. It ends at about this many bytes of values. */
const GROUP_BYTES = 6_000_000;
const CELL_BYTES = 8;
/** A decimal whose type sets no limits gets Arrow's widest 128-bit type, with about half of the digits on each side. */
const DEFAULT_DECIMAL = { precision: 38, scale: 18 };

const TEXT: Leaf = { type: 'BYTE_ARRAY', converted_type: 'UTF8' };
const timeLeaf = (isAdjustedToUTC: boolean): Leaf => ({
  type: 'INT64',
  logical_type: { type: 'TIMESTAMP', isAdjustedToUTC, unit: 'MICROS' },
});

const LEAVES: Record<Exclude<CellType, 'decimal'>, Leaf> = {
  boolean: { type: 'BOOLEAN' },
  int32: { type: 'INT32' },
  int64: { type: 'INT64' },
  float32: { type: 'FLOAT' },
  float64: { type: 'DOUBLE' },
  text: TEXT,
  json: TEXT,
  any: TEXT,
  bytes: { type: 'BYTE_ARRAY' },
  date: { type: 'INT32', converted_type: 'DATE' },
  timestamp: timeLeaf(false),
  timestamptz: timeLeaf(true),
};

function digitsOf({ precision, scale = 0 }: ResultColumn): typeof DEFAULT_DECIMAL {
  return precision === undefined ? DEFAULT_DECIMAL : { precision, scale };
}

function elementsOf(column: ResultColumn): SchemaElement[] {
  const { name, type, isList } = column;
  const digits = digitsOf(column);
  const length = Math.ceil((digits.precision * Math.log2(10) + 1) / 8);
  const leaf: Leaf =
    type === 'decimal'
      ? { type: 'FIXED_LEN_BYTE_ARRAY', type_length: length, converted_type: 'DECIMAL', ...digits }
      : LEAVES[type];
  if (!isList) return [{ name, repetition_type: 'OPTIONAL', ...leaf }];
  return [
    { name, repetition_type: 'OPTIONAL', converted_type: 'LIST', num_children: 1 },
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    { name: 'element', repetition_type: 'OPTIONAL', ...leaf },
  ];
}

/** Returns a decimal as a whole number of its smallest unit. Further digits are rounded half away from zero. */
function unscaled(text: string, { precision, scale }: typeof DEFAULT_DECIMAL): bigint | undefined {
  const [, sign, whole, fraction = ''] = /^(-?)(\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const size = (BigInt(whole + fraction.padEnd(scale + 1, '0').slice(0, scale + 1)) + 5n) / 10n;
  return String(size).length > precision ? undefined : sign ? -size : size;
}

function microseconds(text: string): bigint | undefined {
  const ms = Date.parse(/(Z|[+-]\d\d:\d\d)$/.test(text) ? text : `${text}Z`);
  if (Number.isNaN(ms) || !/^\d{4}-/.test(text)) return undefined;
  const [, finer] = /\.\d{3}(\d{1,3})/.exec(text) ?? [];
  return BigInt(ms) * 1000n + (finer ? BigInt(finer.padEnd(3, '0')) : 0n);
}

/** The function returns undefined for a value that Parquet's type cannot hold. */
function encoderOf(column: ResultColumn): (cell: unknown) => unknown {
  const { type } = column;
  if (type === 'int64') return (cell) => BigInt(cell as number | bigint);
  if (type === 'float64') return Number;
  if (type === 'decimal') return (cell) => unscaled(`${cell}`, digitsOf(column));
  if (type === 'timestamp' || type === 'timestamptz') return (cell) => microseconds(`${cell}`);
  if (type !== 'date') return (cell) => cell;
  return (cell) => (/^\d{4}-\d\d-\d\d$/.test(`${cell}`) ? Date.parse(`${cell}`) / DAY_MS : undefined);
}

function checkedEncoderOf(column: ResultColumn): (cell: unknown) => unknown {
  const encode = encoderOf(column);
  const encodeOne = (cell: unknown): unknown => {
    const encoded = cell === null ? null : Array.isArray(cell) ? undefined : encode(cell);
    if (encoded !== undefined) return encoded;
    throw badInput(
      `The column ${column.name} holds ${Array.isArray(cell) ? 'a list of lists' : cell}, which does not fit Parquet's type for ${column.type}.`,
      'Cast the column to another type in --query, or export to JSON Lines.',
    );
  };
  return (cell) => (column.isList && Array.isArray(cell) ? cell.map(encodeOne) : encodeOne(cell));
}

function bytesOf(cell: unknown): number {
  if (Array.isArray(cell)) return CELL_BYTES * cell.length;
  return typeof cell === 'string' || Buffer.isBuffer(cell) ? Math.max(CELL_BYTES, cell.length) : CELL_BYTES;
}

class ParquetEncoder {
  private readonly bytes = new ByteWriter();
  private readonly writer: ParquetWriter;
  private readonly group: { name: string; data: unknown[]; encode(cell: unknown): unknown }[];
  groupBytes = 0;

  constructor(columns: ResultColumn[]) {
    const schema = [{ name: 'root', num_children: columns.length }, ...columns.flatMap(elementsOf)];
    this.writer = new ParquetWriter({ writer: this.bytes, schema });
    this.group = columns.map((column) => ({ name: column.name, data: [], encode: checkedEncoderOf(column) }));
  }

  add(row: unknown[]): void {
    for (const [index, { data, encode }] of this.group.entries()) {
      data.push(encode(row[index]));
      this.groupBytes += bytesOf(row[index]);
    }
  }

  /** Returns the bytes of the rows that were added since the last call. After the last rows, the footer follows. */
  async flush(isLast: boolean): Promise<Uint8Array> {
    const columnData = this.group.map(({ name, data }) => ({ name, data: data.splice(0) }));
    await this.writer.write({ columnData, rowGroupSize: Math.max(1, columnData[0]?.data.length ?? 0) });
    if (isLast) await this.writer.finish();
    const written = this.bytes.getBytes().slice();
    this.bytes.index = 0;
    this.groupBytes = 0;
    return written;
  }
}

export async function* parquetOf(batches: AsyncIterable<RowBatch>): AsyncIterable<Uint8Array> {
  let encoder: ParquetEncoder | undefined;
  for await (const { columns, rows } of batches) {
    encoder ??= new ParquetEncoder(columns);
    for (const row of rows) {
      encoder.add(row);
      if (encoder.groupBytes > GROUP_BYTES) yield await encoder.flush(false);
    }
  }
  if (encoder) yield await encoder.flush(true);
}
