/** Splits a heading into its words in lower case, so that `userId`, `User ID` and `user_id` all become `user id`. */
function wordsOf(heading: string): string {
  const spaced = heading.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').toLowerCase();
  return (spaced.match(/[\p{L}\p{N}]+/gu) ?? []).join(' ');
}

/** Returns the place of the first pattern that matches a heading's words, or -1. */
export function headingRank(heading: string, patterns: RegExp[]): number {
  // Such a cell is a whole row that was split in the wrong way.
  const words = /[,;|│\t"]/.test(heading) ? '' : wordsOf(heading);
  return patterns.findIndex((pattern) => pattern.test(words));
}

/** Returns the place of the first pattern that matches any of the headings, or undefined. */
export function bestRank(headings: string[], patterns: RegExp[]): number | undefined {
  const ranks = headings.map((heading) => headingRank(heading, patterns)).filter((rank) => rank >= 0);
  return ranks.length > 0 ? Math.min(...ranks) : undefined;
}

/**
 * Returns the index of the column whose heading matches a pattern. The first pattern that matches any heading is used.
 * Returns -1 if no heading matches, or if that pattern matches several.
 */
export function findHeading(headings: string[], patterns: RegExp[]): number {
  const best = bestRank(headings, patterns);
  const isBest = (heading: string): boolean => headingRank(heading, patterns) === best;
  return headings.findIndex(isBest) === headings.findLastIndex(isBest) ? headings.findIndex(isBest) : -1;
}

export const USER_NOUNS = 'customer|member|visitor|account|client|distinct|person|reviewer|player|shopper|buyer';

/** The usual headings of the user's column, in order of preference. */
export const USER_HEADINGS = [
  /^user ?id$/,
  /^(user|u ?id)$/,
  new RegExp(`^(${USER_NOUNS}) ?id$`),
  /^user ?(name|key|uuid|pseudo ?id)$|user ?id$/,
];
