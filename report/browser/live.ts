// This script keeps a live page up to date. Like draw.ts, it is put into the page without bundling.
export {};

function showInTab(main: Element): void {
  document.title = `${main.querySelector('h1')?.textContent}: ${main.querySelector('.context')?.textContent}`;
}

function replaceBody(main: HTMLElement, { data }: MessageEvent<string>): void {
  // A chart has no height until it is drawn. Without these two lines the page would shrink, and scroll to its top.
  const position = scrollY;
  main.style.minHeight = `${main.offsetHeight}px`;
  // This is safe, because cliffgate wrote the markup and escaped all the text in it.
  main.innerHTML = JSON.parse(data);
  dispatchEvent(new Event('bodyreplaced'));
  main.style.minHeight = '';
  if (scrollY !== position) scrollTo(scrollX, position);
  showInTab(main);
}

function showLostConnection(main: Element): void {
  main.querySelector('header')?.setAttribute('class', 'interrupted');
  main.querySelector('h1')?.replaceChildren('■ Stopped');
  main
    .querySelector('.why')
    ?.replaceChildren(
      'The connection to cliffgate was lost before the run ended, so its process was probably killed. These figures are partial.',
    );
  showInTab(main);
}

const live = document.querySelector<HTMLElement>('main[data-live]');
if (live) {
  const source = new EventSource('events');
  source.addEventListener('message', (event) => replaceBody(live, event));
  source.addEventListener('end', (event) => {
    source.close();
    replaceBody(live, event);
  });
  source.addEventListener('error', () => {
    source.close();
    showLostConnection(live);
  });
}
