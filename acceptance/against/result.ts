import { isDeepStrictEqual } from 'node:util';
import { sumOf } from '../../base/arrays.js';
import { counted, formatNumber } from '../../base/quantities.js';
import type { AgainstResult, Warning } from '../../schemas/result.js';
import { type TargetSpec, withoutService } from '../../schemas/target.js';
import { serviceWarnings } from '../checks/service.js';
import type { RunFigures } from '../run-figures.js';
import type { AgainstFindings } from './plan.js';

function failureWarnings({ phases, failures = [] }: RunFigures): Warning[] {
  const failed = sumOf(phases, (phase) => phase.failed);
  const sent = counted(
    sumOf(phases, (phase) => phase.sent),
    'request',
  );
  const kinds = [...new Set(failures.map(({ kind }) => kind))].join(', ');
  const message = `${formatNumber(failed)} of ${sent} failed${kinds ? ` (${kinds})` : ''}. The latencies that are compared are those of the successful requests.`;
  return failed > 0 ? [{ code: 'current-failures', message }] : [];
}

export function againstResultOf(
  label: string | undefined,
  figures: RunFigures,
  swept: AgainstFindings | undefined,
): AgainstResult {
  const { target, phases, failures, service, usage, warnings } = figures;
  return {
    label,
    target,
    phases,
    failures,
    cliff: swept?.cliff,
    work: swept?.work,
    service,
    usage,
    warnings: [
      ...warnings.target,
      ...failureWarnings(figures),
      ...(swept?.warnings ?? []),
      ...serviceWarnings(service, phases, []),
      ...warnings.load,
    ],
  };
}

export function sameTargetWarnings({ target, against }: { target: TargetSpec; against?: TargetSpec }): Warning[] {
  const requestOf = (spec: TargetSpec): TargetSpec => ({
    ...withoutService(spec),
    url: spec.url?.replace(/(?<=:\/\/)(127\.0\.0\.1|\[::1\])(?=[:/]|$)/, 'localhost'),
  });
  const message = 'Both sides of the comparison are the same target, so it cannot find a regression.';
  return against && isDeepStrictEqual(requestOf(target), requestOf(against)) ? [{ code: 'same-target', message }] : [];
}
