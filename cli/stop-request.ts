import { readFileSync } from 'node:fs';

const WATCH_MS = 250;

/** The pid of the parent and, where Linux shows the parent to be a shell, that of its parent too. */
function ancestry(): string {
  try {
    const [, grandparent] =
      /^\d+ \((?:da)?sh\) \S (\d+)/.exec(readFileSync(`/proc/${process.ppid}/stat`, 'utf8')) ?? [];
    return `${process.ppid} ${grandparent}`;
  } catch {
    return String(process.ppid);
  }
}

/** Whether npm or npx runs this CLI, and waits for it. A script may also put it in the background. */
function isRunByNpm(): boolean {
  const script = process.env.npm_lifecycle_script ?? '';
  return /meshgate|cli\/main/.test(script) && !/(?<![&>])&(?!&)/.test(script);
}

/**
 * Resolves at the first request to stop. Later ones are ignored: npm repeats the terminal's Ctrl-C.
 * npm signals only the shell that it runs a script in, so the end of either counts as a request too.
 */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
    if (!isRunByNpm()) return;
    const first = ancestry();
    setInterval(() => ancestry() !== first && resolve(), WATCH_MS).unref();
  });
}
