/** Shortens a statement for a table or a sentence. ORMs list every column, so a long list of columns goes first. */
export function briefStatement(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  const brief = text.replace(/^(select )(?:(?! from ).){30,}?( from )/i, '$1…$2');
  return brief.length <= maxLength ? brief : `${brief.slice(0, maxLength - 1)}…`;
}
