import assert from 'node:assert/strict';
import { generate, type Result, serve, stress } from 'cliffgate';

const db = 'program.db';
await generate({ db, users: 2000 });
const service = await serve({ db, port: 0, pool: 2 });
const result: Result = await stress({ db, target: { url: `${service.url}/features/{{user.id}}` }, requests: 20 });
await service.close();
assert.equal(result.phases[0]?.succeeded, 20);

// @ts-expect-error: this directive fails the compilation if the package's types are missing.
await assert.rejects(generate({ db, users: 'many' }), { kind: 'input' });
const hidden: string = 'cliffgate/dist/cli/main.js';
await assert.rejects(import(hidden), { code: 'ERR_PACKAGE_PATH_NOT_EXPORTED' });
