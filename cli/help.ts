import { type Command, Help, Option } from 'commander';

/** For these groups, --help lists only the names of the flags, so that it fits on a screen or two. */
const COLLAPSED_GROUPS = [
  'Tuning:',
  'More on the target:',
  'Language models:',
  'Connection:',
  'Comparing and watching:',
  'Several machines:',
];

const URL_FLAG = "--url 'http://localhost:8080/features/{{user.id}}'";

const EXAMPLES: Record<string, string[]> = {
  cliffgate: ['gen --users 100000', `gate ${URL_FLAG}`],
  demo: ['demo'],
  init: ['init --db postgres://localhost/staging --query @features.sql'],
  profile: ['profile events.csv --user-column customer_id'],
  gen: ['gen --users 100000 --db postgres://localhost/staging'],
  export: ['export --table events --output events.parquet'],
  serve: ['serve --features precomputed'],
  stress: [`stress ${URL_FLAG} --rate 500`],
  cliff: ['cliff --query @features.sql --slo 100ms'],
  gate: [`gate ${URL_FLAG}`],
  batch: ["batch --check 'batch.peakMemory < 2GB' -- python score.py"],
  report: ['report before/result.json after/result.json'],
  worker: ['worker --queue redis://queue.internal:6379 --label eu-west'],
};

/** Ends a command's help with an example, and shortens it where it has many flags. */
export function completeHelp(command: Command): void {
  const groups = COLLAPSED_GROUPS.map((heading) => ({
    heading,
    flags: command.options.filter(({ helpGroupHeading }) => helpGroupHeading === heading),
  })).filter(({ flags }) => flags.length > 0);
  // The help of a command with only one such group is short enough to show in full.
  let collapsed = groups.length > 1 ? groups : [];
  if (collapsed.length > 0) {
    command.addOption(new Option('--help-all', 'show this help with a description of every flag'));
    command.on('option:help-all', () => {
      collapsed = [];
      command.help();
    });
  }
  const help = new Help();
  command.configureHelp({
    visibleOptions: (shown) =>
      help.visibleOptions(shown).filter((flag) => !collapsed.some(({ flags }) => flags.includes(flag))),
  });
  command.addHelpText('after', () =>
    [
      ...collapsed.map(({ heading, flags }) => [
        heading,
        ...help.boxWrap(flags.map(({ long }) => long).join(' '), 76).split('\n'),
      ]),
      ['Example:', ...(EXAMPLES[command.name()] ?? []).map((line) => `cliffgate ${line}`)],
    ]
      .map((lines) => `\n${lines.join('\n  ')}`)
      .join('\n'),
  );
}
