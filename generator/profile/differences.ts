import { formatNumber, formatShare } from '../../base/quantities.js';
import type { Activity } from '../../schemas/activity.js';
import { FIGURE_NAMES, isLikeProfile } from '../../schemas/profile.js';

/** Describes in words each figure of `own` that is too far from the same figure of a profile. */
export function unlikeFigures(own: Activity, wanted: Activity): string[] {
  return (Object.keys(FIGURE_NAMES) as (keyof typeof FIGURE_NAMES)[])
    .filter((figure) => !isLikeProfile(figure, own[figure], wanted[figure]))
    .map((figure) => {
      const show = figure === 'topShare' ? formatShare : formatNumber;
      return `${FIGURE_NAMES[figure]} is ${show(own[figure])} and not ${show(wanted[figure])}`;
    });
}
