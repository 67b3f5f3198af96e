// These types describe a chart as plain data. The page's script draws them, and knows nothing about results.

export interface Axis {
  label: string;
  /** The text after a value, including the leading space if there is one. */
  unit: string;
  log?: boolean;
  domain?: [number, number];
  /** A log axis has no zero. This is the position that is labelled 0. */
  zeroAt?: number;
}

/** A null `y` makes a gap in a line. If there is a `text`, it is shown on hover instead of the two values. */
export type ChartPoint = [x: number, y: number | null, text?: string];

/**
 * Chooses a series' style: an index into the palette, or 'bad' for failures. Each tone has its own colour, symbol and
 * dash pattern.
 */
export type Tone = number | 'bad';

export type ChartSeries = { name: string; tone: Tone } & (
  | { mark: 'dots' | 'line' | 'steps'; points: ChartPoint[] }
  | { mark: 'bars'; bars: [from: number, to: number, y: number, text: string][] }
);

/** A chart with an x and a y axis. `rules` are labelled straight lines across it. */
export interface XyChart {
  title: string;
  x: Axis;
  y: Axis;
  height: number;
  series: ChartSeries[];
  rules?: { axis: 'x' | 'y'; value: number; label: string; tone?: Tone }[];
  /** Shaded ranges of the x axis. */
  spans?: { from: number; to: number; label?: string }[];
}

/** A horizontal bar for each row, with the row's bounds. */
export interface BarChart {
  title: string;
  x: Axis;
  rows: { label: string; value: number; low?: number | null; high?: number | null; text: string; tone?: Tone }[];
}

export type Chart = XyChart | BarChart;
