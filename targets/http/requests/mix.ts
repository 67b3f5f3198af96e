import { badInput } from '../../../base/errors.js';
import type { RequestSpec, TargetSpec } from '../../../schemas/target.js';
import { unsupportedSettings } from '../protocols/all.js';
import { checkedHeaders, joinUrl } from './url-and-headers.js';

/** One request of a target's weighted mix. */
export interface MixEntry {
  /** It is absent if the target has a single request without a name. */
  name?: string;
  weight: number;
  /** How error messages refer to the URL of this request. */
  what: string;
  spec: RequestSpec & Pick<TargetSpec, 'proto'> & { url: string };
}

/**
 * Returns the requests of a target. Each request inherits from the target the settings that it does not give itself.
 */
export function entriesOf({ requests, only, invalid, ...target }: TargetSpec): MixEntry[] {
  const names = Object.keys(requests ?? {});
  if (only !== undefined && !names.includes(only)) {
    throw badInput(
      `There is no request "${only}".`,
      requests ? `Give --only one of ${names.join(', ')}.` : 'Name requests in target.requests, or leave out --only.',
    );
  }
  if (!requests)
    return [
      { weight: 1, what: '--url', spec: { ...target, invalid, url: joinUrl(target.url, undefined, 'The target') } },
    ];

  // A protocol setting of the target goes only to the requests whose protocol has that setting. If no protocol has it,
  // all requests get it, so that `protocolOf` reports it.
  const unsupportedBy = ({ protocol = target.protocol }: RequestSpec) => unsupportedSettings({ ...target, protocol });
  const isUsed = (key: string): boolean =>
    Object.values(requests).some((own) => !unsupportedBy(own).some((unsupported) => unsupported === key));
  const entries = Object.entries(requests).map(([name, { weight = 1, ...own }]): MixEntry => {
    const hasBody = (own.body ?? own.protocol ?? target.body ?? target.protocol) !== undefined;
    const spec = {
      ...target,
      ...Object.fromEntries(
        unsupportedBy(own)
          .filter(isUsed)
          .map((key) => [key, undefined]),
      ),
      invalid: hasBody ? invalid : undefined,
      ...own,
      url: joinUrl(target.url, own.url, `The request ${name}`),
      headers: { ...checkedHeaders(target.headers), ...checkedHeaders(own.headers) },
      expect: { ...target.expect, ...own.expect },
    };
    return { name, weight, what: `The URL of ${name}`, spec };
  });
  if (invalid && !entries.some(({ spec }) => spec.invalid))
    throw badInput('target.invalid makes bodies invalid, but no request has a body.', 'Leave it out.');
  return entries.filter(({ name }) => only === undefined || name === only);
}
