import { type Command, Option } from 'commander';

/** For these commands, --help shows only the flags that most users need, in this order. --help-all shows the rest. */
const COMMON_FLAGS: Record<string, string> = {
  stress: '--url --header --body --query --db --rate --concurrency --duration --check --once --ramp --out',
  cliff: '--url --header --body --query --db --slo --try-advice --check --start --against --reference --out',
  gate: '--url --header --body --query --db --slo --peak-rate --check --start --against --reference --out',
};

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
  gate: [`gate ${URL_FLAG} --slo 100ms`],
  batch: ["batch --check 'batch.peakMemory < 2GB' -- python score.py"],
  report: ['report before/result.json after/result.json'],
  worker: ['worker --queue redis://queue.internal:6379 --label eu-west'],
};

const HELP_GROUP = 'Common options:';

function shortenHelp(command: Command, common: string[]): void {
  const helpAll = new Option('--help-all', `show all ${command.options.length} flags`);
  const shown = [...common.flatMap((name) => command.options.filter(({ long }) => long === name)), helpAll];
  command.addOption(helpAll).on('option:help-all', () => command.configureHelp({}).help());
  command.configureHelp({
    visibleOptions: () => shown,
    groupItems: (_, visible) => new Map(visible.length > 0 ? [[HELP_GROUP, visible]] : []),
  });
}

/** Ends a command's help with an example, and shortens it where it has many flags. */
export function completeHelp(command: Command): void {
  const common = COMMON_FLAGS[command.name()];
  if (common) shortenHelp(command, common.split(' '));
  const examples = (EXAMPLES[command.name()] ?? []).map((line) => `  cliffgate ${line}`);
  command.addHelpText('after', ['', 'Example:', ...examples].join('\n'));
}
