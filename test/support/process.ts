import { join } from 'node:path';
import { ROOT } from './scratch';

/** What a child needs of this process's environment to run TypeScript. It holds no Meshgate setting. */
export const BASE_ENV = {
  PATH: process.env.PATH,
  HOME: process.env.HOME,
  TSX_TSCONFIG_PATH: join(ROOT, 'tsconfig.json'),
};

/** Node's arguments to run a TypeScript file from source. */
export const fromSource = (file: string) => ['--require', require.resolve('tsx/cjs'), file];

/** The path of a file or folder in the build that the global set-up made. */
export const built = (path: string) => join(process.env.MESHGATE_TEST_DIR!, 'package/dist', path);
