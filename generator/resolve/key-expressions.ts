import { columnsIn, type Expression } from '../../schemas/catalog.js';
import { columnIn, type Draft, domainIn, linkOf } from './draft.js';

/** Numbered values are still different from each other after these functions are applied. */
const PRESERVES_UNIQUENESS =
  /^(lower|upper|[blr]?trim|md5|sha\d+|digest|encode|hex|coalesce|ifnull|unaccent|nullif|(regexp_)?replace|reverse)$/;
const CONCATENATION = /^(\|\||concat|concat_ws)$/;

export interface DistinguishingColumn {
  name: string;
  /** Whether two values must fall on different days to count as different. */
  byDay: boolean;
}

/** For one expression of a unique key, finds a column whose different values give the expression different values. */
export function distinguishingColumnOf(part: Expression, draft: Draft): DistinguishingColumn | undefined {
  if ('literal' in part) return undefined;
  if ('column' in part) {
    const { generated } = columnIn(draft, part.column);
    return generated ? distinguishingColumnOf(generated, draft) : { name: part.column, byDay: false };
  }
  const [first, second] = part.args;
  // Numbered text ends in a fixed number of digits, so no prefix can make two such texts equal.
  if (CONCATENATION.test(part.call)) {
    const candidates = part.args.flatMap((arg) => distinguishingColumnOf(arg, draft) ?? []);
    return (
      candidates.findLast(({ name }) => !linkOf(draft, name) && !domainIn(draft, name).values) ?? candidates.at(-1)
    );
  }
  if (/^[-+*]$/.test(part.call) && columnsIn(part).length === 1)
    return part.args.flatMap((arg) => distinguishingColumnOf(arg, draft) ?? [])[0];
  const truncates =
    part.call === 'date_trunc' &&
    first &&
    'literal' in first &&
    /^(day|hour|minute|second)$/.test(String(first.literal));
  const operand =
    truncates || part.call === 'timezone'
      ? second
      : PRESERVES_UNIQUENESS.test(part.call) || part.call === 'date'
        ? first
        : undefined;
  const inner = operand && distinguishingColumnOf(operand, draft);
  return inner && { name: inner.name, byDay: inner.byDay || part.call.startsWith('date') };
}
