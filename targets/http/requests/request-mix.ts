import { at } from '../../../base/arrays.js';
import { jsonText } from '../../../base/json.js';
import type { RequestShape } from '../../../schemas/result.js';
import type { MixEntry } from './mix.js';
import type { CompiledRequest } from './request.js';

function shapeOf(
  { name, weight, spec: { entities = 1, invalid, sse } }: MixEntry,
  { model }: CompiledRequest,
): RequestShape {
  return {
    ...(name ? { name, weight } : {}),
    ...(entities > 1 ? { entities } : {}),
    ...(invalid ? { invalidShare: invalid.share } : {}),
    ...(sse?.hold ? { hold: String(sse.hold) } : {}),
    ...model?.shape(),
  };
}

/** Returns the settings of each request that shape the load, or undefined if no request has any. */
export function requestMixOf(entries: MixEntry[], requests: CompiledRequest[]): RequestShape[] | undefined {
  const shapes = entries.map((entry, index) => shapeOf(entry, at(requests, index)));
  return shapes.some((shape) => Object.keys(shape).length > 0) ? shapes : undefined;
}

function shapeText({
  name,
  weight,
  entities,
  invalidShare,
  hold,
  model = {},
  omittedFields = [],
}: RequestShape): string {
  const parts = [
    name && `${name} ×${weight}`,
    entities && `${entities} entities`,
    invalidShare !== undefined && `${invalidShare} invalid`,
    hold && `held for ${hold}`,
    ...Object.entries(model).map(([key, value]) => `${key} ${jsonText(value)}`),
    ...omittedFields.map((field) => `no ${field}`),
  ];
  return parts.filter(Boolean).join(', ');
}

/** Describes the mix in words, for `settings.mix`. Comparisons use the fields and not these words. */
export function mixText(mix: RequestShape[]): string {
  return mix.map(shapeText).join('; ');
}
