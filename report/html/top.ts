import { groupBy } from '../../base/arrays.js';
import type { CheckResult, Warning } from '../../schemas/result.js';
import { type CheckColumns, OUTCOMES, worstFirst } from '../checks.js';
import { NONE } from '../layout.js';
import type { Summary } from '../summary.js';
import { type Markup, markup, prose, section } from './markup.js';

// Renders the first screen of a page: the verdict, the warnings and the checks.

export function banner({ state, title, why, whom, action }: Summary, context: string): Markup {
  return markup`<header class="${state}"><h1>${title}</h1><p class="why">${prose(why)}</p>${whom && markup`<p>${prose(whom)}</p>`}${
    action && markup`<p><b>What to do:</b> ${prose(action)}</p>`
  }<p class="context">${prose(context)}</p></header>\n`;
}

/** Shows only the first warning of each code, so that the checks still fit on the first screen. */
export function warningBox(warnings: Warning[]): Markup {
  const kinds = [...groupBy(warnings, ({ code }) => code).values()].map(
    ([first, ...more]) =>
      markup`<p><b>⚠ Warning:</b> ${prose(first?.message)}${
        more.length > 0 && markup` <small>And ${more.length} more like it, <a href="#warnings">below</a>.</small>`
      }</p>`,
  );
  return kinds.length === 0 ? markup`` : markup`<div class="warnings" role="alert">${kinds}</div>\n`;
}

/** Lists every warning, but only if `warningBox` left some out. */
export function allWarnings(warnings: Warning[]): Markup {
  if (new Set(warnings.map(({ code }) => code)).size === warnings.length) return markup``;
  return markup`<div id="warnings">${section(
    'All warnings',
    warnings.map(({ message }) => message),
  )}</div>`;
}

export function checkList(checks: CheckResult[], { title, names, nameOf, cellsOf }: CheckColumns): Markup {
  const row = (check: CheckResult): Markup => {
    const figures = cellsOf(check).map(
      (cell, index) => markup`<td class="figure${cell === NONE && ' absent'}" data-name="${names[index]}">${cell}</td>`,
    );
    const note = check.note && markup`<div class="note">${prose(check.note)}</div>`;
    return markup`<tr class="${check.outcome}"><td class="outcome">${OUTCOMES[check.outcome]}</td><td class="text"><code>${nameOf(check)}</code>${note}</td>${figures}</tr>`;
  };
  const head = names.map((name) => markup`<th class="figure">${name}</th>`);
  return checks.length === 0
    ? markup``
    : markup`<table class="checks"><thead><tr><th>Outcome</th><th>${title}</th>${head}</tr></thead><tbody>${worstFirst(checks).map(row)}</tbody></table>\n`;
}
