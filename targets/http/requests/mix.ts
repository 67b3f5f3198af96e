import { badInput } from '../../../base/errors.js';
import type { RequestSpec, TargetSpec } from '../../../schemas/target.js';
import { straySettings } from '../protocols/all.js';
import { checkedHeaders, joinUrl } from './address.js';

export interface Entry {
  /** Absent where a target has one request, and it has no name. */
  name?: string;
  weight: number;
  /** What its URL is called in errors. */
  what: string;
  spec: RequestSpec & { url: string };
}

/** A target's requests, each with what it takes from the target. */
export function entriesOf({ requests, only, invalid, ...target }: TargetSpec): Entry[] {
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

  // A setting of the target goes to the requests whose protocol has it. One that none has is refused later.
  const strayFor = ({ protocol = target.protocol }: RequestSpec) => straySettings({ ...target, protocol });
  const isUsed = (key: string): boolean =>
    Object.values(requests).some((own) => !strayFor(own).some((stray) => stray === key));
  const entries = Object.entries(requests).map(([name, { weight = 1, ...own }]): Entry => {
    const hasBody = (own.body ?? own.protocol ?? target.body ?? target.protocol) !== undefined;
    const spec = {
      ...target,
      ...Object.fromEntries(
        strayFor(own)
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
    throw badInput('target.invalid spoils bodies, and no request has one.', 'Leave it out.');
  return entries.filter(({ name }) => only === undefined || name === only);
}
