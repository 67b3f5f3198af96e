/** The queries of `target.values` have fallen behind the load. */
export class ValuesTooSlow extends Error {}
