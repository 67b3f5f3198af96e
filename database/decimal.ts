import type { CatalogColumn } from '../schemas/catalog.js';

/** The range and step of `numeric(precision, scale)`, limited to what a JavaScript number can represent exactly. */
export function describeDecimal(
  precision: number,
  scale: number,
): Pick<CatalogColumn, 'type' | 'min' | 'max' | 'step'> {
  const decimals = Math.min(scale, Math.max(6, scale - precision + 6));
  const max = (10 ** Math.min(15, precision - scale + decimals) - 1) / 10 ** decimals;
  return { type: scale === 0 ? 'integer' : 'real', step: Number(`1e${-decimals}`), min: -max, max };
}
