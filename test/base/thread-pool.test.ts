import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startThreadPool } from '../../base/thread-pool.js';
import { folderWith } from '../support/scratch.js';

test('no thread is terminated while it is still loading', async () => {
  const folder = folderWith({
    'slow.mjs': `import { writeFileSync } from 'node:fs';
      import { threadId } from 'node:worker_threads';
      await new Promise((resolve) => setTimeout(resolve, 500));
      writeFileSync(new URL('loaded-' + threadId, import.meta.url), '');
      export default () => {};`,
  });
  const threads = await startThreadPool(3, { filename: join(folder, 'slow.mjs'), concurrentTasksPerWorker: 4 }, null);
  await threads.close();
  expect(readdirSync(folder).filter((name) => name.startsWith('loaded'))).toHaveLength(3);
});
