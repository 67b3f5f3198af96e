import type { TargetSpec } from '../../schemas/target.js';
import { decoded, Secrets } from '../../targets/secrets.js';

/** The parts of a run's settings that may hold secrets, as plain data. */
export interface SecretSources {
  values: string[];
  requests: { path: string; headers: Record<string, string>; body: string }[];
}

const passwordIn = (url = ''): string | undefined => /^\w+:\/\/[^/:@]*:([^/]*)@/.exec(url)?.[1];

/** Collects every secret that a service could repeat in its log: those of its requests, its command and its database. */
export function secretSourcesOf(target: TargetSpec, db: string): SecretSources {
  const requests = [target, ...Object.values(target.requests ?? {})];
  const credentials = requests.flatMap(({ auth, url }) => {
    const { bearer, apiKey, basic, oauth2 } = auth || {};
    const encoded = basic && Buffer.from(`${basic.username}:${basic.password}`).toString('base64');
    return [bearer, apiKey, basic?.password, encoded, oauth2?.clientSecret, passwordIn(url)];
  });
  const values = [
    ...(target.secrets ?? []),
    ...credentials,
    target.passphrase,
    passwordIn(db),
    passwordIn(target.ready),
  ];
  // In a command, a secret is written as NAME=value or as --name value.
  const assignments = (target.start ?? '').replace(/["']/g, '').replace(/(--[\w-]+) +(?!-)/g, '$1=');
  return {
    values: values.flatMap((value) => (value ? [value, decoded(value)] : [])),
    requests: [
      ...requests.map(({ url = '', headers = {}, body = '' }) => ({
        path: url,
        headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value])),
        body: typeof body === 'string' ? body : JSON.stringify(body),
      })),
      { path: target.ready ?? '', headers: {}, body: assignments },
    ],
  };
}

export function secretsFrom({ values, requests }: SecretSources): Secrets {
  return requests.reduce(
    (known, request) => known.with({ ...request, origin: '', method: '' }, {}, []),
    Secrets.of(values),
  );
}
