// This script draws the charts in the browser. The compiled file is put into the page without bundling, so it may
// import only types.
import type * as PlotLibrary from '@observablehq/plot';
import type { Axis, BarChart, Chart, ChartPoint, ChartSeries, Tone, XyChart } from '../charts/chart.js';

declare const Plot: typeof PlotLibrary;

const SYMBOLS = ['circle', 'triangle', 'square', 'diamond', 'star', 'wye'] as const;
const DASHES = [undefined, '7 3', '2 3', '9 3 2 3', '12 5', '1 5'];
const MARGINS = { marginLeft: 52, marginRight: 14, marginTop: 26, marginBottom: 38 };
const TIP = { fill: 'var(--paper)', stroke: 'var(--faint)', fontSize: 12, lineWidth: 30 };
/** The approximate width of one character in a label, in pixels. */
const CHARACTER_WIDTH = 6.4;
const BOLD_CHARACTER_WIDTH = 7.8;
const LINE_HEIGHT = 14;

const colourOf = (tone: Tone = 0): string => (tone === 'bad' ? 'var(--fail)' : `var(--tone-${tone % SYMBOLS.length})`);
const dashOf = (tone: Tone): string | undefined => (tone === 'bad' ? DASHES[1] : DASHES[tone % DASHES.length]);
const symbolOf = (tone: Tone): PlotLibrary.SymbolName =>
  tone === 'bad' ? 'times' : (SYMBOLS[tone % SYMBOLS.length] ?? 'circle');
const formatExact = (value: number, { zeroAt, unit }: Axis): string =>
  `${(value === zeroAt ? 0 : value).toLocaleString('en-US', { maximumFractionDigits: 3 })}${value === 1 && unit === ' events' ? ' event' : unit}`;
const formatShort = (value: number): string =>
  value.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

function logScale({ domain, zeroAt }: Axis, values: number[], maxTicks: number): PlotLibrary.ScaleOptions {
  const positive = values.filter((value) => value > 0);
  const least = positive.length > 0 ? Math.min(...positive) : 1;
  const most = positive.length > 0 ? Math.max(...positive) : 10;
  // The margin widens a narrow axis, which might otherwise have only one tick.
  const margin = Math.max(1.5, Math.sqrt((7 * least) / most));
  const [low, high] = domain ?? [least / margin, most * margin];
  const powers = Array.from({ length: 16 }, (_, index) => 10 ** (index - 5));
  const within = (steps: number[]): number[] =>
    powers
      .flatMap((power) => steps.map((step) => step * power))
      .filter((tick) => tick >= (zeroAt ? 1 : low) && tick <= high);
  const ticks =
    [
      [1, 2, 5],
      [1, 3],
    ]
      .map(within)
      .find((some) => some.length <= maxTicks) ?? within([1]);
  return {
    type: 'log',
    domain: [low, high],
    ticks: zeroAt ? [zeroAt, ...ticks] : ticks,
    tickFormat: (tick: number) => (tick === zeroAt ? '0' : formatShort(tick)),
    clamp: true,
  };
}

function scaleOf(axis: Axis, values: number[], maxTicks: number): PlotLibrary.ScaleOptions {
  const linear = {
    domain: axis.domain ?? [0, 1.08 * Math.max(0, ...values) || 1],
    ticks: Math.min(maxTicks, 10),
    tickFormat: formatShort,
  };
  return { label: axis.label, labelArrow: 'none', ...(axis.log ? logScale(axis, values, maxTicks) : linear) };
}

/** Labels every tick. By default, a log scale would leave some ticks without a label. */
function axisOf({
  ticks,
  tickFormat,
  label,
}: PlotLibrary.ScaleOptions): PlotLibrary.AxisXOptions & PlotLibrary.AxisYOptions {
  return { ticks, label, labelArrow: 'none', text: typeof tickFormat === 'function' ? tickFormat : undefined };
}

function marksOf(series: ChartSeries): PlotLibrary.Markish[] {
  const { tone } = series;
  const stroke = colourOf(tone);
  if (series.mark === 'bars')
    return [
      Plot.rect(series.bars, {
        x1: '0',
        x2: '1',
        y1: 0,
        y2: '2',
        stroke,
        fill: stroke,
        fillOpacity: Number(tone) % 2 ? 0 : 0.9,
      }),
    ];
  const { mark, points } = series;
  const isScatter = mark === 'dots';
  // A point between two gaps is not part of any line segment, so it is drawn as a dot.
  const isShown = (_: ChartPoint, index: number): boolean =>
    mark !== 'line' || ((points[index - 1]?.[1] ?? null) === null && (points[index + 1]?.[1] ?? null) === null);
  return [
    isScatter ? null : Plot.line(points, { x: '0', y: '1', stroke, strokeWidth: 1.8, strokeDasharray: dashOf(tone) }),
    Plot.dot(points.filter(isShown), {
      x: '0',
      y: '1',
      stroke,
      symbol: symbolOf(tone),
      r: isScatter ? 2.4 : 3,
      strokeWidth: 1.1,
      strokeOpacity: isScatter && tone !== 'bad' ? 0.6 : 1,
    }),
  ];
}

function hoverPointsOf(series: ChartSeries, { x, y }: XyChart): [number, number, string][] {
  if (series.mark === 'bars') return series.bars.map(([from, to, value, text]) => [Math.sqrt(from * to), value, text]);
  return series.points.flatMap(([at, value, text]) =>
    value === null ? [] : [[at, value, text ?? `${series.name}\n${formatExact(at, x)}\n${formatExact(value, y)}`]],
  );
}

/** A label is drawn on the wider side of its line. If any would reach over an axis, they all go into the legend. */
function fitsBesideRules({ rules = [] }: XyChart, width: number): boolean {
  const room = (width - MARGINS.marginLeft - MARGINS.marginRight) / 2 - 12;
  return rules.every(({ axis, label }) => axis === 'y' || BOLD_CHARACTER_WIDTH * label.length <= room);
}

function drawXyChart(chart: XyChart, width: number): Element {
  const { series, rules = [], spans = [], height } = chart;
  const points = series.flatMap((one) => hoverPointsOf(one, chart));
  const verticalRules = rules.filter(({ axis }) => axis === 'x');
  const horizontalRules = rules.filter(({ axis }) => axis === 'y');
  const x = scaleOf(
    chart.x,
    points.map(([at]) => at),
    Math.floor(width / 70),
  );
  const y = scaleOf(
    chart.y,
    [...points.map(([, value]) => value), ...horizontalRules.map(({ value }) => value)],
    Math.floor(height / 40),
  );
  const pixelOf = Plot.scale({ x: { ...x, range: [MARGINS.marginLeft, width - MARGINS.marginRight] } }).apply;
  const halo = { stroke: 'var(--paper)', strokeWidth: 4, fill: 'currentColor', fontWeight: 600 };
  const spanLabels = spans.map(({ from, to, label = '' }) => {
    const fits = pixelOf(to) - pixelOf(from) > CHARACTER_WIDTH * label.length;
    const turned = fits ? { dy: -15 } : ({ rotate: -90, textAnchor: 'end', lineAnchor: 'middle' } as const);
    return Plot.text([label], {
      x: (from + to) / 2,
      frameAnchor: 'top',
      dy: 4,
      ...halo,
      fontWeight: 400,
      fill: 'var(--muted)',
      ...turned,
    });
  });
  const ruleLabels = (fitsBesideRules(chart, width) ? verticalRules : []).map(({ value, label }, index) => {
    const toLeft = pixelOf(value) > (MARGINS.marginLeft + width - MARGINS.marginRight) / 2;
    return Plot.text([label], {
      x: value,
      frameAnchor: 'top',
      dy: 2 + 15 * index,
      dx: toLeft ? -6 : 6,
      textAnchor: toLeft ? 'end' : 'start',
      ...halo,
    });
  });
  return Plot.plot({
    width,
    height,
    ...MARGINS,
    ariaLabel: chart.title,
    marginTop: MARGINS.marginTop + (spans[0]?.label ? 14 : 0),
    x,
    y,
    marks: [
      Plot.gridY({ ticks: y.ticks }),
      Plot.axisX({ ...axisOf(x), labelAnchor: 'center' }),
      Plot.axisY(axisOf(y)),
      Plot.rect(spans, {
        x1: 'from',
        x2: 'to',
        fill: 'currentColor',
        fillOpacity: spans[0]?.label ? 0.06 : 0.16,
        insetRight: spans[0]?.label ? 1 : 0,
      }),
      ...verticalRules.map(({ value, tone }) => Plot.ruleX([value], { stroke: colourOf(tone), strokeWidth: 1.5 })),
      Plot.ruleY(horizontalRules, { y: 'value', strokeWidth: 1.5 }),
      ...series.flatMap(marksOf),
      Plot.text(horizontalRules, { y: 'value', text: 'label', frameAnchor: 'left', dx: 4, dy: -9, ...halo }),
      ...spanLabels,
      ...ruleLabels,
      Plot.tip(points, Plot.pointer({ x: '0', y: '1', title: '2', ...TIP })),
    ],
  });
}

function wrap(text: string, length: number): string[] {
  return text.match(new RegExp(`\\S.{0,${length - 1}}(?= |$)|\\S+`, 'g')) ?? [];
}

function drawBarChart({ title, x, rows }: BarChart, width: number): Element {
  const y = (_: unknown, index: number): number => index;
  const extents = rows.flatMap(({ value, high }) => [value, high ?? 0]);
  const rowLabel = ({ label, text }: BarChart['rows'][number]): string => `${label}: ${text}`;
  const fitting = Math.floor((width - 12) / BOLD_CHARACTER_WIDTH);
  // On a narrow screen, a label takes several lines. Only a name may be shortened, and never a number.
  const linesOf = (row: BarChart['rows'][number]): string[] =>
    rowLabel(row).length <= fitting
      ? [rowLabel(row)]
      : [
          row.label.length < fitting ? `${row.label}:` : `${row.label.slice(0, fitting - 2)}…:`,
          ...wrap(row.text, fitting),
        ];
  const extra = LINE_HEIGHT * (Math.max(...rows.map((row) => linesOf(row).length)) - 1);
  return Plot.plot({
    width,
    height: 46 + (42 + extra) * rows.length,
    ...MARGINS,
    marginLeft: 8,
    marginTop: 8,
    ariaLabel: title,
    x: { ...scaleOf(x, extents, Math.floor(width / 70)), labelAnchor: 'center', grid: true, clamp: true },
    y: { type: 'band', axis: null, padding: 0 },
    color: { type: 'identity' },
    marks: [
      Plot.barX(rows, {
        x: 'value',
        y,
        fill: ({ tone }) => colourOf(tone),
        fillOpacity: 0.75,
        insetTop: 22 + extra,
        insetBottom: 6,
        insetRight: -1,
      }),
      Plot.ruleY(rows, { x1: 'low', x2: 'high', y, dy: 8 + extra / 2, strokeWidth: 1.5, marker: 'tick' }),
      Plot.text(rows, {
        x: 0,
        y,
        text: (row) => linesOf(row).join('\n'),
        textAnchor: 'start',
        lineAnchor: 'bottom',
        lineHeight: LINE_HEIGHT / 12,
        dy: extra / 2 - 4,
      }),
      Plot.tip(
        rows,
        Plot.pointerY({ x: 'value', y, title: (row) => `${rowLabel(row)}\n${formatExact(row.value, x)}`, ...TIP }),
      ),
    ],
  });
}

function legendOf(chart: XyChart, width: number): Element {
  const { series, title, rules = [] } = chart;
  const list = document.createElement('ul');
  const addEntry = (name: string, marks: PlotLibrary.Markish[]): void => {
    const unit = { domain: [0, 1], axis: null };
    const swatch = Plot.plot({ width: 32, height: 12, margin: 1, x: unit, y: unit, marks });
    list.appendChild(document.createElement('li')).append(swatch, name);
  };
  const drawn = series.filter((one) => one.name !== title && (one.mark === 'bars' ? one.bars : one.points).length > 0);
  for (const one of new Map(drawn.map((one) => [one.name, one])).values()) {
    const points: ChartPoint[] =
      one.mark === 'dots'
        ? [[0.5, 0.5]]
        : [
            [0.1, 0.5],
            [0.9, 0.5],
          ];
    const marks = marksOf(one.mark === 'bars' ? { ...one, bars: [[0.3, 0.7, 0.9, '']] } : { ...one, points });
    addEntry(one.name, marks);
  }
  for (const { axis, label, tone } of fitsBesideRules(chart, width) ? [] : rules)
    if (axis === 'x' && label) addEntry(label, [Plot.ruleX([0.5], { stroke: colourOf(tone), strokeWidth: 2 })]);
  return list;
}

let drawnWidth = 0;

function draw(): void {
  drawnWidth = innerWidth;
  for (const container of document.querySelectorAll<HTMLElement>('[data-chart]')) {
    const chart: Chart = JSON.parse(container.dataset.chart ?? '');
    const width = container.clientWidth;
    container.replaceChildren(
      ...('rows' in chart ? [drawBarChart(chart, width)] : [legendOf(chart, width), drawXyChart(chart, width)]),
    );
  }
}

draw();
addEventListener('bodyreplaced', draw);
addEventListener('resize', () => innerWidth !== drawnWidth && draw());
