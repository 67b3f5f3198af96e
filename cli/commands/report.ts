import type { Command } from 'commander';
import { addFlags, checkedLabel, listFlag, outFlag, summaryFileFlag, verboseFlag } from '../flags.js';
import type { ReportFlags } from '../report.js';

export function addReport(program: Command): void {
  const command = program
    .command('report')
    .description('write the reports of a saved result, or compare several')
    .argument('<result...>', 'a result.json, its folder, or a folder of such folders');
  addFlags(command, 'Options', [
    outFlag(),
    listFlag('--label <name>', 'a name for each result, in order; results with the same name are repeats'),
    summaryFileFlag(),
    verboseFlag(),
  ]).action(async (paths: string[], flags: ReportFlags) =>
    (await import('../report.js')).report(paths, { ...flags, labels: flags.labels?.map(checkedLabel) }),
  );
}
