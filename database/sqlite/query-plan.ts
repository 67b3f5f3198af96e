import type Sqlite from 'better-sqlite3';
import type { QueryPlan } from '../connections.js';

interface PlanRow {
  id: number;
  parent: number;
  detail: string;
}

interface Instruction {
  opcode: string;
  /** The number of the cursor, for the opcodes that are read here. */
  p1: number;
  /** For an opcode that opens a cursor, the root page of the table or index. */
  p2: number;
}

/**
 * Returns a query's plan. The plan names tables by their aliases, so the scanned tables are read from the bytecode
 * instead, which also shows the tables behind views.
 */
export function explainQuery(connection: Sqlite.Database, sql: string, values: unknown[]): QueryPlan {
  const depths = new Map([[0, -1]]);
  const lines = connection
    .prepare<unknown[], PlanRow>(`explain query plan ${sql}`)
    .all(...values)
    .map(({ id, parent, detail }) => {
      depths.set(id, (depths.get(parent) ?? 0) + 1);
      return '  '.repeat(depths.get(id) ?? 0) + detail;
    });

  const program = connection.prepare<unknown[], Instruction>(`explain ${sql}`).all(...values);
  const walked = new Set(program.filter(({ opcode }) => opcode === 'Rewind' || opcode === 'Last').map(({ p1 }) => p1));
  const pages = program.filter(({ opcode, p1 }) => opcode === 'OpenRead' && walked.has(p1)).map(({ p2 }) => p2);
  const byRange = lines.flatMap((line) => /USING (?:COVERING )?INDEX (.+) \([^=]*[<>]/.exec(line)?.[1] ?? []);
  const scanned = connection
    .prepare<[string, string], string>(
      `select distinct tbl_name from sqlite_master
       where rootpage in (select value from json_each(?)) or name in (select value from json_each(?))`,
    )
    .pluck()
    .all(JSON.stringify(pages), JSON.stringify(byRange));
  return { lines, scanned };
}
