/** Quotes an identifier as standard SQL does, for the statements that are not built with Kysely. */
export function quote(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}
