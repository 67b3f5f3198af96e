import type { User } from '../../schemas/population.js';
import { quote } from '../quote.js';
import type { DatabaseReader } from '../reader.js';
import { type ColumnUse, isColumn, type QuerySource, type Term } from './model.js';

/** The parts of a reader that are needed to write SQL. They still work after the reader's transaction has ended. */
export type RenderContext = Pick<DatabaseReader, 'pathOf' | 'literal' | 'rowIdentity'>;

const qualified = ({ source, column }: ColumnUse): string => `${source.alias}.${quote(column)}`;

/** Writes a known term as SQL for one user. The term's parameters become literals. */
export function renderTerm({ sql }: Term, context: RenderContext, user?: User, column = qualified): string {
  return sql
    .map((piece) => {
      if (typeof piece === 'string') return piece;
      if (isColumn(piece)) return column(piece);
      if (!('parameter' in piece)) return 'null';
      return piece.value === undefined ? context.literal(user?.id ?? '', user?.isTextId) : context.literal(piece.value);
    })
    .join('');
}

export function renderSource({ table, alias }: QuerySource, { pathOf }: RenderContext): string {
  return `${pathOf(table.name).map(quote).join('.')} ${alias}`;
}

/** Numbers the aliases in order of appearance, so that two statements that differ only in aliases become equal. */
export function withoutAliases(statement: string): string {
  const aliases = [...new Set(statement.match(/cliffgate_\d+/g))];
  return statement.replace(/cliffgate_\d+/g, (alias) => `#${aliases.indexOf(alias)}`);
}

const SECRET_NAME =
  /(^|_)(secret|token|password|passwd|credentials?|signature|digest|(api|access|private|auth)_?key)($|_)/i;
const MAX_SHOWN = 160;

/** Whether a term uses a column that is named like a secret. The term's constants are then never printed or saved. */
export function holdsSecret({ sql }: Term): boolean {
  return sql.some((piece) => isColumn(piece) && SECRET_NAME.test(piece.column));
}

/** Writes a term for a message. Each column has its table's name, and each parameter is shown by its name. */
export function describeTerm(term: Term): string {
  const hidden = holdsSecret(term);
  const text = term.sql
    .map((piece) => {
      if (typeof piece === 'string') return /^(\w?'|\$)/.test(piece) && (hidden || piece.length > 42) ? "'***'" : piece;
      if (isColumn(piece)) return `${piece.source.table.name}.${piece.column}`;
      if (!('parameter' in piece)) return '…';
      return piece.value === undefined ? ':user_id' : `${/^\d/.test(piece.parameter) ? '$' : ':'}${piece.parameter}`;
    })
    .join('');
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text;
}
