import { showRatio } from '../against.js';
import type { Ranking } from './figures.js';

// The size of the difference between runs. Each configuration is divided by the first one.

function ratioOf({ entries }: Ranking, index: number): { ratio: string; bounds?: string } | undefined {
  const base = entries[0]?.figure;
  const { figure, rank } = entries[index] ?? {};
  if (index === 0 || !rank || !base?.observed || !figure || base.words || figure.words) return undefined;
  const low = figure.low / base.high;
  const high = figure.high / base.low;
  const bounds = Number.isFinite(high) ? `${showRatio(low)} to ${showRatio(high)}` : `${showRatio(low)} or more`;
  return {
    ratio: showRatio(figure.observed / base.observed),
    bounds: low === high || !(low > 0 || high < Number.POSITIVE_INFINITY) ? undefined : bounds,
  };
}

export function ratioText(ranking: Ranking, index: number): string | undefined {
  const found = ratioOf(ranking, index);
  return found && `${found.ratio} times${found.bounds ? ` (${found.bounds})` : ''}`;
}

/** Returns a sentence for each configuration but the first. It prefers a figure in which the two differ beyond noise. */
export function differenceLines(names: string[], rankings: Ranking[]): string[] {
  return names.flatMap((name, index) => {
    const score = ({ metric, entries }: Ranking): number =>
      10 * Number([0, index].some((side) => entries[side]?.rank === 'worse')) + (metric.priority ?? 0);
    const [ranking] = rankings.filter((one) => ratioOf(one, index)).sort((a, b) => score(b) - score(a));
    const found = ranking && ratioOf(ranking, index);
    if (!found) return [];
    const figure = ranking.metric.name.replace(/^./, (first) => first.toLowerCase());
    return `For ${name}, ${figure} is ${found.ratio} times ${names[0]}'s${found.bounds ? `, ${found.bounds}` : ''}.`;
  });
}
