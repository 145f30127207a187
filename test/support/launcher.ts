import { join } from 'node:path';
import { Child } from '../../cli/servers/child';
import type { Settings } from './bus';
import { codeBlock } from './docs';
import { outputOf } from './run';

export interface Process {
  pid: number;
  args: string;
}

async function liveProcesses() {
  const table = await outputOf(['ps', '-ww', '-eo', 'pid=,ppid=,stat=,args=']);
  const rows = [...table.matchAll(/^\s*(\d+)\s+(\d+)\s+([^Z\s]\S*)\s+(.*)$/gm)];
  return rows.map(([, pid, parent, , args]) => ({ pid: Number(pid), parent: Number(parent), args: args! }));
}

export async function descendantsOf(pid: number): Promise<Process[]> {
  const all = await liveProcesses();
  const below = (parent: number): Process[] =>
    all.filter((row) => row.parent === parent).flatMap((row) => [row, ...below(row.pid)]);
  return below(pid);
}

export async function stillRunning(processes: Process[]) {
  const all = await liveProcesses();
  return processes.filter(({ pid, args }) => all.some((row) => row.pid === pid && row.args === args));
}

/** Starts a launcher, or any other command, in `cwd`, logging to a file there. */
export function launch([command, ...args]: string[], cwd: string, env: Settings) {
  const logFile = join(cwd, `output-${crypto.randomUUID()}.log`);
  return new Child({ name: command!, command: command!, args, env, cwd, logFile });
}

/** Waits for the launcher's banner, and gives the password that it shows, if any. */
export async function untilRunning(launcher: Child) {
  await launcher.untilLogged('/api/auth/login');
  return /Password +(\S+) +\(shown/.exec(await launcher.output())?.[1];
}

/** Runs the README's walk against the gateways on `port` and the next. Its comments say what it should print. */
export async function readmeWalk(port: number, password: string) {
  const script = codeBlock('README.md', 'login() {').replace(
    /\b300([01])\b/g,
    (_, n) => `${port + Number(n)}`,
  );
  const output = await outputOf(['sh', '-ec', script], {
    env: { PATH: process.env.PATH, PASSWORD: password },
  });
  return {
    printed: output.trim().split(/\s*\n/),
    promised: [...script.matchAll(/# (\d{3} \d{3})/g)].map(([, statuses]) => statuses),
  };
}
