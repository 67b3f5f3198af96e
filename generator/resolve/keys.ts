import { badInput } from '../../base/errors.js';
import { DAY_MS } from '../../base/quantities.js';
import { idColumnOf } from '../../database/links.js';
import { columnsIn, type Expression, type ForeignKey, type UniqueKey } from '../../schemas/catalog.js';
import { isTime } from '../../schemas/dataset.js';
import { choicesOf } from '../../values/generators.js';
import { numberingOf } from '../../values/numbering.js';
import type { Column, Key, Link, Table } from '../blueprint.js';
import { columnIn, configLine, type Draft, domainIn, isOverridden, linkOf, overrideOf } from './draft.js';
import type { Graph } from './graph.js';

// Uniqueness by construction: for each unique key, some of its columns are made to count the rows.

/** Numbered values stay different under these. */
const HARMLESS =
  /^(lower|upper|[blr]?trim|md5|sha\d+|digest|encode|hex|coalesce|ifnull|unaccent|nullif|(regexp_)?replace|reverse)$/;
const CONCATENATION = /^(\|\||concat|concat_ws)$/;

/** The column whose different values make a part of a key differ. `byDay` if only their days do. */
function carrierOf(part: Expression, draft: Draft): { name: string; byDay: boolean } | undefined {
  if ('literal' in part) return undefined;
  if ('column' in part) {
    const { generated } = columnIn(draft, part.column);
    return generated ? carrierOf(generated, draft) : { name: part.column, byDay: false };
  }
  const [first, second] = part.args;
  // A numbered text ends in digits of a fixed width, so whatever stands before it cannot make two of them equal.
  if (CONCATENATION.test(part.call)) {
    const carriers = part.args.flatMap((arg) => carrierOf(arg, draft) ?? []);
    return carriers.findLast(({ name }) => !linkOf(draft, name) && !domainIn(draft, name).values) ?? carriers.at(-1);
  }
  if (/^[-+*]$/.test(part.call) && columnsIn(part).length === 1)
    return part.args.flatMap((arg) => carrierOf(arg, draft) ?? [])[0];
  const truncates =
    part.call === 'date_trunc' &&
    first &&
    'literal' in first &&
    /^(day|hour|minute|second)$/.test(String(first.literal));
  const operand =
    truncates || part.call === 'timezone'
      ? second
      : HARMLESS.test(part.call) || part.call === 'date'
        ? first
        : undefined;
  const inner = operand && carrierOf(operand, draft);
  return inner && { name: inner.name, byDay: inner.byDay || part.call.startsWith('date') };
}

const keyOn = (name: string, columns: string[]): UniqueKey => ({ name, parts: columns.map((column) => ({ column })) });

const keyPartOf = ({ copied = 0 }: ForeignKey, columns: string[]): string[] =>
  columns.slice(0, columns.length - copied);

/** Besides those declared: the keys that links refer to, the users' id, sequences, and whatever the config calls unique. */
export function addImpliedKeys(graph: Graph, draft: Draft, userId: string | undefined): void {
  const { name: table, columns, primaryKey } = draft.table;
  const referring = [...graph.drafts.values()].flatMap(({ links }) => links.filter(({ parent }) => parent === table));
  const id = idColumnOf(draft.table);
  const isId = (name: string): boolean =>
    name === id && /id$/i.test(name) && primaryKey.includes(name) && !linkOf(draft, name);
  const alone = columns.filter(({ name, counted }) => {
    const { unique, sequence } = overrideOf(draft, name);
    return (
      name === userId ||
      unique ||
      sequence ||
      ((counted || (isId(name) && referring.length > 0)) && !linkOf(draft, name))
    );
  });
  draft.uniques = [
    ...alone.map(({ name }) => keyOn(name, [name])),
    ...draft.uniques,
    ...referring.map((link) => keyPartOf(link, link.parentColumns)).map((key) => keyOn(key.join(', '), key)),
  ];
}

/** Whether a key's columns say which row a link picks. */
function covers({ catalog, drafts }: Graph, names: string[], link: ForeignKey): boolean {
  const [table, parent] = [catalog.get(link.parent), drafts.get(link.parent)];
  const id = table && idColumnOf(table);
  const counted =
    id !== undefined &&
    parent?.uniques.some(({ parts }) => parts.length === 1 && columnsIn(parts[0] as Expression)[0] === id);
  return (
    keyPartOf(link, link.columns).every((name) => names.includes(name)) ||
    (counted === true && names.includes(link.columns[link.parentColumns.indexOf(id)] as string))
  );
}

/** Settles a table's keys, and changes the columns and links that they use. `estimate` is at least its number of rows. */
export function addKeys(graph: Graph, draft: Draft, table: Table, estimate: number): void {
  const { size, links } = table;
  const settled: string[][] = [];
  const taken = new Set<Column | Link>();
  const sizeOf = ({ make, limits }: Column): number => numberingOf(make, limits, draft.endMs).size;

  /** Makes the links of a key that counts over the whole table fit that counter. Says whether it counts by tenant. */
  function spanTable(name: string, picks: Link[], isAlone: boolean): boolean {
    // Two rows that avoid their own owners may land on one parent.
    for (const link of picks) if (isAlone && !link.apart?.side && draft.relations.length === 0) link.apart = undefined;
    // How many tenants there are cannot depend on the rows that each of them has.
    if (table.name === graph.tenancy?.table) for (const link of picks) link.inTenant = false;
    const inTenant = picks.filter((link) => link.inTenant);
    if (inTenant.length > 0 && size.kind === 'rows' && !picks.some((link) => link.home && !link.inTenant)) return true;
    for (const link of inTenant) {
      link.inTenant = false;
      draft.warn(
        `Rows of ${table.name} may refer to another tenant's rows of ${link.parent}, because ${name} must be unique.`,
      );
    }
    return false;
  }

  /** A tenant is no part of the counter if another part is. A user's workspaces differ from each other by themselves. */
  function countedParts(perOwner: boolean, parts: (Column | Link)[]): (Column | Link)[] {
    const isTenant = (part: Column | Link): boolean =>
      'pick' in part
        ? part.home === 'always' || (part.inTenant === true && part.parent === graph.tenancy?.table)
        : false;
    const others = parts.filter((part) => !isTenant(part));
    const home = perOwner && others.find((part) => 'pick' in part && part.home);
    if (home) return [home];
    return others.length > 0 ? others : parts;
  }

  function count(name: string, perOwner: boolean, given: (Column | Link)[]): string[] {
    const parts = countedParts(perOwner, given);
    const picks = parts.filter((part) => 'pick' in part);
    const perTenant = !perOwner && spanTable(name, picks, parts.length === 1);
    for (const link of picks) link.home &&= parts.length === 1 ? 'first' : undefined;
    const described = parts.map((part): Key['parts'][number] => {
      taken.add(part);
      if ('pick' in part) {
        Object.assign(part, { pick: 'any', nulls: 0 });
        return { link: links.indexOf(part) };
      }
      Object.assign(part, { clock: false, follows: false, above: [], nulls: overrideOf(draft, part.name).nulls ?? 0 });
      // A guessed range is no reason to stop counting.
      if (part.make.uniform && !isOverridden(draft, part.name)) part.make = { sequence: {} };
      return { column: part.name };
    });
    const narrowedBy = parts.flatMap((part) => ('pick' in part ? [] : (domainIn(draft, part.name).narrowedBy ?? [])));
    table.keys.push({ name: narrowedBy[0] ?? `its key ${name}`, perOwner, perTenant, parts: described });
    const columns = (perTenant ? given : parts).flatMap((part) =>
      'pick' in part ? (draft.links[links.indexOf(part)]?.columns ?? []) : [part.name],
    );
    return [...(perOwner ? (draft.owner?.columns ?? []) : []), ...columns];
  }

  function settle({ name, parts }: UniqueKey): string[] | undefined {
    const carriers = parts.flatMap((part) => carrierOf(part, draft) ?? []);
    const names = carriers.map((carrier) => carrier.name);
    const columns = table.columns.filter((column) => names.includes(column.name));
    // Where each user is a tenant, the rows of two users refer to different parents.
    const isWithinUser =
      size.kind === 'perUser' &&
      graph.tenancy?.table === draft.owner?.parent &&
      columns.length > 1 &&
      columns.every(({ copies }) => copies && (links[copies.link]?.inTenant || links[copies.link]?.pick === 'owner'));
    const perOwner =
      draft.owner !== undefined && !draft.sharesOwner && (covers(graph, names, draft.owner) || isWithinUser);
    const done = settled.some((key) =>
      key.every((column) => names.includes(column) || (perOwner && draft.owner?.columns.includes(column))),
    );
    // A column that the database fills is trusted to differ, as a default from a sequence does.
    if (done || (perOwner && size.kind === 'oneToOne') || columns.length < new Set(names).size) return undefined;
    if (columns.some(({ nulls }) => nulls === 1)) return undefined;
    if (names.length === 0 && parts.some((part) => columnsIn(part).length > 0)) {
      draft.warn(
        `gen cannot tell what keeps ${name} of ${table.name} unique, so two rows may collide. If gen fails on that, give one of its text columns "unique: true" in the config.`,
      );
      return undefined;
    }
    for (const column of columns)
      if (carriers.some((one) => one.byDay && one.name === column.name) && !column.clock) column.limits.step = DAY_MS;

    const clock = perOwner && size.kind === 'perUser' ? columns.find((column) => column.clock) : undefined;
    const tickMs = carriers.some((one) => one.byDay && one.name === clock?.name) ? DAY_MS : (clock?.limits.step ?? 0);
    const byTicks = (): string[] => {
      table.period.tickMs = Math.max(tickMs, table.period.tickMs ?? 0);
      return [...(draft.owner?.columns ?? []), clock?.name ?? ''];
    };
    if (clock && tickMs < DAY_MS) return byTicks();

    const ordered = (column: Column): boolean =>
      column.below.length > 0 ||
      (column.above.length > 0 && draft.relations.some(({ greater }) => greater === column.name));
    // A guessed list is no reason to stop counting.
    for (const column of columns) {
      const guessedList =
        choicesOf(column.make) && !isOverridden(draft, column.name) && !domainIn(draft, column.name).values;
      if (guessedList && (columns.length === 1 || column.make.value !== undefined))
        column.make = column.type === 'text' ? { faker: 'word.noun' } : { sequence: {} };
    }
    const free = columns.filter(
      (column) =>
        !column.copies &&
        (column.name !== table.tenant?.column || table.name === graph.tenancy?.table) &&
        !column.when &&
        column.first === undefined &&
        !ordered(column) &&
        !taken.has(column) &&
        column !== clock &&
        sizeOf(column) > 0,
    );
    const roomOf = (column: Column): number =>
      sizeOf(column.make.uniform && !isOverridden(draft, column.name) ? { ...column, make: {} } : column);
    const most = size.kind === 'perUser' ? size.max : size.kind === 'perParent' ? (size.max ?? 2 * size.mean + 1) : 1;
    const ordinal = perOwner
      ? free.find((column) => column.type === 'integer' && !choicesOf(column.make) && roomOf(column) >= most)
      : undefined;
    if (ordinal) return count(name, true, [ordinal]);
    const [roomy] = free
      .filter((column) => roomOf(column) >= estimate)
      .sort((a, b) => Number(isTime(a.type)) - Number(isTime(b.type)));
    const picks = links.filter(
      (link, index) =>
        link.pick !== 'owner' && !taken.has(link) && covers(graph, names, draft.links[index] as ForeignKey),
    );
    if (roomy) return count(name, false, [roomy]);
    if (clock) return byTicks();

    const [inward, outward] = [
      picks.filter((link) => link.parent === table.name),
      picks.filter((link) => link.parent !== table.name),
    ];
    if (inward[0] && free.length + outward.length === 0) {
      inward[0].pick = inward[0].nullable ? 'previous' : 'self';
      return draft.links[links.indexOf(inward[0])]?.columns;
    }
    if (free.length + outward.length > 0 || perOwner || names.length === 0)
      return count(name, perOwner, [...outward, ...free]);
    throw badInput(
      `gen cannot keep ${name} of ${table.name} unique beside the table's other constraints.`,
      configLine(draft, names[0] ?? '', 'nulls: 100%').replace('Add this', 'If the column may be null, add this'),
    );
  }

  for (const key of draft.uniques.toSorted((a, b) => a.parts.length - b.parts.length)) {
    const columns = settle(key);
    if (columns) settled.push(columns);
  }
}
