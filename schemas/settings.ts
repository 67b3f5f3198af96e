import type { RequestShape, Result } from './result.js';

type Setting = [key: string, value: string | number];

function settingsOfRequest({ name, model = {}, omittedFields = [], ...own }: RequestShape): Setting[] {
  const prefix = name === undefined ? '' : `requests.${name}.`;
  const omitted = omittedFields.length > 0 ? { omittedFields: omittedFields.toSorted() } : {};
  return Object.entries({ ...own, ...model, ...omitted }).map(([key, value]) => [
    prefix + key,
    typeof value === 'number' || typeof value === 'string' ? value : JSON.stringify(value),
  ]);
}

/** Returns every setting that shaped the load of a run. `settings.mix` is a sentence, so `requestMix` takes its place. */
export function loadSettingsOf({
  settings: { mix: _, ...settings },
  requestMix = [],
}: Pick<Result, 'settings' | 'requestMix'>): Map<string, string | number> {
  return new Map([...Object.entries(settings), ...requestMix.flatMap(settingsOfRequest)]);
}
