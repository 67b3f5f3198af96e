import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { builtFile } from '../../base/built-file.js';
import { SIGNATURE } from '../layout.js';
import { Markup, markup } from './markup.js';
import { STYLE } from './style.js';

/**
 * Finds a package's browser build by its path, because the package does not export it. Each build starts with its
 * copyright notice.
 */
function browserBuild(name: string, file: string): string {
  return join(dirname(createRequire(import.meta.url).resolve(name)), '../dist', file);
}

/**
 * Renders a self-contained page. Its security policy lets it load nothing, and run only its own scripts. A `live` page
 * may also fetch its body from its server.
 */
export function page(title: string, body: Markup, live = false): string {
  const paths = [
    browserBuild('d3', 'd3.min.js'),
    browserBuild('@observablehq/plot', 'plot.umd.min.js'),
    builtFile('report/browser/draw.js'),
    ...(live ? [builtFile('report/browser/live.js')] : []),
  ];
  const scripts = paths.map((path) =>
    readFileSync(path, 'utf8')
      .replaceAll('\r', '')
      .replace(/<\/script/gi, '<\\/script'),
  );
  const hashes = scripts.map((script) => `'sha256-${createHash('sha256').update(script).digest('base64')}'`);
  const policy = `default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src ${hashes.join(' ')}${live ? "; connect-src 'self'" : ''}`;
  const [d3, plot, ...own] = scripts.map((script) => new Markup(script));
  return markup`<!doctype html>
<!-- ${SIGNATURE} -->
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${new Markup(STYLE)}</style>
<main${live && markup` data-live`}>${body}</main>
<script>${d3}</script>
<script>${plot}</script>
${own.map((script) => markup`<script type="module">${script}</script>`)}
</html>
`.text;
}
