import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/**
 * The groups run one after another, so that tests that measure time never run beside tests that keep the cores busy.
 * Projects in the same group share its workers.
 */
const GROUPS = {
  quick: { order: 1, workers: 3 },
  timed: { order: 2, workers: 3 },
  // About half of these files mostly wait, for a lease to expire or for a server, so more of them can run at once.
  long: { order: 3, workers: 4 },
  alone: { order: 4, workers: 1 },
};

/** These files take long and mostly wait. They start first, and the group's other workers use the cores meanwhile. */
const STARTS_FIRST = /test\/(cluster\/queue|system\/redis)\./;

class WaitingFilesFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (STARTS_FIRST.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

const project = (name, group, include, exclude = []) => ({
  test: {
    name,
    include,
    exclude,
    sequence: { groupOrder: group.order },
    maxWorkers: group.workers,
    testTimeout: 240_000,
    hookTimeout: 240_000,
    expect: { requireAssertions: true },
  },
});

export default defineConfig({
  test: {
    globalSetup: 'test/support/postgres.ts',
    sequence: { sequencer: WaitingFilesFirst },
    projects: [
      project(
        'quick',
        GROUPS.quick,
        ['test/**/*.test.ts'],
        ['**/*.{timed,slow,alone}.test.ts', 'test/{system,real}/**'],
      ),
      project('timed', GROUPS.timed, ['test/**/*.timed.test.ts']),
      project('slow', GROUPS.long, ['test/**/*.slow.test.ts']),
      project('system', GROUPS.long, ['test/system/*.test.ts']),
      project('real', GROUPS.alone, ['test/real/*.test.ts']),
      project('alone', GROUPS.alone, ['test/**/*.alone.test.ts']),
    ],
  },
});
