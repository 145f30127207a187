import { execFile } from 'node:child_process';
import type { Settings } from './bus';

export interface RunOptions {
  cwd?: string;
  /** The whole environment. Defaults to this process's. */
  env?: Settings;
  input?: string;
}

export interface Outcome {
  code: number | string;
  stdout: string;
  stderr: string;
}

/** Runs a command to its end. No exit code throws. */
export function run([command, ...args]: string[], { cwd, env = process.env, input }: RunOptions = {}) {
  return new Promise<Outcome>((resolve) => {
    const options = { cwd, env, timeout: 540_000, maxBuffer: 64 << 20 };
    const child = execFile(command!, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal ?? 'failed') : 0, stdout, stderr }),
    );
    child.stdin?.on('error', () => undefined).end(input);
  });
}

/** The output of a command that must succeed. */
export async function outputOf(argv: string[], options?: RunOptions) {
  const { code, stdout, stderr } = await run(argv, options);
  if (code !== 0) throw new Error(`${argv.join(' ')} ended with ${code}:\n${stdout}\n${stderr}`);
  return stdout;
}

/** This process's environment, less what an enclosing `npm run` and jest have added to it. */
export function userEnv(): Settings {
  const added = /^(npm_(package|lifecycle|command|config_(local_prefix|prefix))|INIT_CWD|NODE_ENV|JEST_)/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !added.test(name)));
}
