import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { blocksOf } from './support/docs.js';
import { engines } from './support/engines.js';
import { project } from './support/schema.js';

/** Does what one code block of the guide says, and returns the output of the last command so far. */
async function follow(app, { language, text }, lastOutput) {
  let output = lastOutput;
  if (text.startsWith('-- features.sql')) writeFileSync(join(app.cwd, 'features.sql'), text);
  else if (language === 'sql') {
    expect(output, app.db).toContain(text);
    await app.sql(text);
  } else if (language === 'sh') {
    for (const line of text.split('\n')) {
      const [, ...args] = line.split(' ').map((word) => (word === '$DATABASE_URL' ? app.db : word));
      const ended = await app.cliffgate(...args);
      expect(ended, app.db).toMatchObject({ code: 0 });
      output = ended.stdout;
    }
  } else if (language === 'text') {
    for (const part of text.split(/\n|…/)) expect(output, app.db).toContain(part);
  }
  return output;
}

test('the guide leads from a schema to its cliff on every engine', async () => {
  const [schema, ...steps] = blocksOf('guide');
  const apps = await Promise.all(engines.map((engine) => project(engine, schema.text)));
  let outputs = apps.map(() => '');
  // The engines take each step together. A sweep sends one query at a time, so each of the two sweeps has a core.
  for (const step of steps) outputs = await Promise.all(apps.map((app, index) => follow(app, step, outputs[index])));
  for (const output of outputs) expect(output).toMatch(/Cliff at [\d,]+ events/);
});
