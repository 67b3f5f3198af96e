import { createRequire } from 'node:module';

export const { version, description } = createRequire(import.meta.url)('#package') as Record<
  'version' | 'description',
  string
>;
