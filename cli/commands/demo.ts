import type { Command } from 'commander';

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('in about a minute, generate data, see a slow service blocked, and see its fix approved')
    .action(async () => (await import('../demo.js')).runDemo());
}
