import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';

/**
 * Runs in a process of its own, and reads lines that each list the pids to watch. Its input ends when the
 * parent dies, even by SIGKILL; it then kills what the last line listed. It is text so that it runs the same
 * from source and from the build.
 */
const REAPER = `
let pids = [];
require('node:readline').createInterface({ input: process.stdin })
  .on('line', (line) => { pids = JSON.parse(line); })
  .on('close', () => { for (const pid of pids) try { process.kill(pid, 'SIGKILL'); } catch {} });
`;

const watched = new Set<number>();
let reaper: Socket | undefined;

function startReaper(): Socket {
  const child = spawn(process.execPath, ['-e', REAPER], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
    windowsHide: true,
    env: {},
  });
  child.unref();
  const input = child.stdin as Socket;
  // Without its reaper, a child is still stopped by every clean exit.
  return input.unref().on('error', () => undefined);
}

function publish(): void {
  reaper ??= startReaper();
  reaper.write(`${JSON.stringify([...watched])}\n`);
  if (watched.size > 0) return;
  reaper.end();
  reaper = undefined;
}

/** Sees to it that `pid` does not outlive this process. Call the result once `pid` has exited. */
export function tether(pid: number): () => void {
  watched.add(pid);
  publish();
  return () => {
    watched.delete(pid);
    publish();
  };
}
