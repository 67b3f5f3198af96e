export const STYLE = `
:root {
  color-scheme: light dark;
  --paper: #fff; --ink: #1b1f24; --muted: #57606a; --faint: #d0d7de; --wash: #f6f8fa;
  --pass: #176f36; --fail: #c1272d; --inconclusive: #8a5a00;
  --tone-0: #1f6fc5; --tone-1: #c96a00; --tone-2: #24292f; --tone-3: #12806a; --tone-4: #8456c9; --tone-5: #b8477f;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --paper: #12161c; --ink: #e6edf3; --muted: #9ba6b2; --faint: #39414b; --wash: #1b212a;
    --pass: #56d37a; --fail: #ff7b72; --inconclusive: #e8b93f;
    --tone-0: #62aeff; --tone-1: #ffa657; --tone-2: #e6edf3; --tone-3: #4ecdb0; --tone-4: #bd96ff; --tone-5: #f78fc1;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--paper); color: var(--ink); font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
main { max-width: 1000px; margin: 0 auto; padding: 16px 16px 48px; }
h1 { margin: 0; font-size: 30px; line-height: 1.2; color: var(--mark); }
h2 { margin: 30px 0 8px; padding-bottom: 4px; font-size: 19px; border-bottom: 1px solid var(--faint); break-after: avoid; }
p { margin: 6px 0; }
.pass, .approved { --mark: var(--pass); }
.fail, .blocked { --mark: var(--fail); }
.inconclusive, .interrupted, .warnings { --mark: var(--inconclusive); }
.skipped, .measured { --mark: var(--muted); }
header, .warnings { padding: 12px 16px; border-left: 6px solid var(--mark); border-radius: 4px; background: var(--wash); }
header .why { font-size: 18px; }
.context, .note, .terms, .warnings small { color: var(--muted); font-size: 13px; }
.flag { white-space: nowrap; }
.marked { color: var(--fail); font-weight: 600; }
.saved { margin: 0 0 10px; }
.terms > span { margin-right: 0.6em; }
dfn { font-style: normal; font-weight: 700; }
.warnings { margin-top: 10px; padding-block: 6px; font-size: 14px; border: 1px dashed var(--mark); border-left: 6px solid var(--mark); }
.warnings b, .outcome { color: var(--mark); font-weight: 700; }
.table { margin: 10px 0; overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: 3px 10px; text-align: left; vertical-align: top; border-top: 1px solid var(--faint); }
th { border-top: 0; color: var(--muted); font-weight: 600; }
.table table { width: auto; min-width: 55%; }
.figure { text-align: right; white-space: nowrap; }
td.text { max-width: 34em; overflow-wrap: break-word; }
.checks { margin-top: 12px; }
.checks .outcome { white-space: nowrap; }
.checks .fail { font-weight: 600; }
.checks .note { font-weight: 400; }
code, pre { font: 13px/1.5 ui-monospace, monospace; }
pre { margin: 8px 0; padding: 10px; background: var(--wash); border-radius: 4px; white-space: pre-wrap; }
figure { margin: 14px 0; break-inside: avoid; }
figcaption { font-weight: 600; }
figure ul { display: flex; flex-wrap: wrap; gap: 0 14px; margin: 2px 0; padding: 0; list-style: none; font-size: 13px; }
figure li { display: flex; align-items: center; gap: 5px; }
figure svg { --plot-background: var(--paper) !important; font: 12px system-ui, sans-serif; overflow: visible; }
@media screen and (max-width: 640px) {
  main { padding: 10px 10px 32px; }
  h1 { font-size: 24px; }
  header { padding: 10px 12px; }
  header .why { font-size: 16px; }
  .table table { min-width: 100%; font-size: 12.5px; }
  th, td { padding: 3px 5px; }
  th.figure { white-space: normal; }
  .table td.text { max-width: none; white-space: nowrap; }
  /* A shadow at the right edge shows that the table can scroll further. */
  .table { background: linear-gradient(to left, var(--paper) 14px, transparent 14px) right / 100% 100% local, linear-gradient(to left, var(--faint), transparent 12px) scroll; }
  .checks, .checks tbody, .wordy, .wordy tbody { display: block; }
  .checks thead, .wordy thead, .checks .absent, .wordy td:empty { display: none; }
  .checks tr, .wordy tr { display: flex; flex-wrap: wrap; gap: 0 10px; padding: 5px 0; border-top: 1px solid var(--faint); }
  .checks td, .table .wordy td { min-width: 0; max-width: 100%; padding: 0; border: 0; white-space: normal; }
  .wordy td:first-child { flex-basis: 100%; font-weight: 600; }
  .checks td.text { flex: 1 0 calc(100% - 9.5em); }
  /* The figures start on a line of their own. */
  .checks tr::after { content: ""; flex-basis: 100%; }
  .checks .figure { order: 1; font-size: 13px; }
  .checks .figure::before { content: attr(data-name) " "; color: var(--muted); font-weight: 400; }
}
@media print {
  main { padding: 0; }
  table { font-size: 11px; }
  .table { overflow: visible; }
  tr, header, .warnings { break-inside: avoid; }
}
`;
