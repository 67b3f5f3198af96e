import { oneLine, type ReportBlock, type TextTable } from '../layout.js';

/** Text that is already safe markup. Any other value is escaped when it is put into a page. */
export class Markup {
  constructor(readonly text: string) {}
}

type MarkupValue = Markup | string | number | false | undefined | MarkupValue[];

function escaped(text: string): string {
  return oneLine(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function textOf(part: MarkupValue): string {
  if (Array.isArray(part)) return part.map(textOf).join('');
  if (part instanceof Markup) return part.text;
  return part === false || part === undefined ? '' : escaped(String(part));
}

/** A template tag that escapes its values, for both HTML and XML. False and undefined add nothing. */
export function markup(fixed: TemplateStringsArray, ...parts: MarkupValue[]): Markup {
  return new Markup(fixed.map((text, index) => text + textOf(parts[index])).join(''));
}

/** Escapes text for people to read. A browser would break a flag such as --peak-rate at a hyphen, so each is kept whole. */
export function prose(text: string | undefined): Markup {
  const pieces = (text ?? '').split(/((?<![\w-])--[a-z][a-z-]{0,24}(?![\w-]))/);
  return markup`${pieces.map((piece, index) => (index % 2 === 1 ? markup`<span class="flag">${piece}</span>` : piece))}`;
}

function tableOf({ rows: [header = [], ...rows], align, marked }: TextTable): Markup {
  const side = (column: number): string => (align[column] === 'l' ? 'text' : 'figure');
  const row = (cells: string[], index: number): Markup =>
    markup`<tr${marked?.includes(index) && markup` class="marked"`}>${cells.map((cell, column) => markup`<td class="${side(column)}">${prose(cell)}</td>`)}</tr>`;
  const head = header.map((cell, column) => markup`<th class="${side(column)}">${cell}</th>`);
  // On a phone, each row of a table that is mostly text is shown as a paragraph.
  const isMostlyText = header.filter((_, column) => side(column) === 'figure').length < 2;
  return markup`<div class="table"><table${isMostlyText && markup` class="wordy"`}><thead><tr>${head}</tr></thead><tbody>${rows.map(row)}</tbody></table></div>`;
}

export function blockMarkup(block: ReportBlock): Markup {
  if (typeof block === 'string') return markup`<p>${prose(block)}</p>`;
  if ('definitions' in block) {
    const items = block.definitions.map(
      ([term, meaning]) => markup`<span><dfn>${term}</dfn>: ${prose(meaning)}.</span> `,
    );
    return markup`<p class="terms">${items}</p>`;
  }
  if ('code' in block) return markup`<pre>${block.code.map((line) => markup`${prose(line)}\n`)}</pre>`;
  if ('rows' in block) return tableOf(block);
  const { chart } = block;
  return markup`<figure><figcaption>${chart.title}</figcaption><div data-chart="${JSON.stringify(chart)}"></div></figure>`;
}

/** A section without blocks is left out, together with its title. */
export function section(title: string, blocks: ReportBlock[]): Markup {
  return blocks.length === 0 ? markup`` : markup`<section><h2>${title}</h2>${blocks.map(blockMarkup)}</section>\n`;
}
