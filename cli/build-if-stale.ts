/** Run by `npm start` in a clone: builds, unless no source has changed since it last did. */
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const SOURCES = ['cli', 'console', 'examples', 'lib', 'services', 'package.json', 'tsconfig.json'];
const STAMP = 'dist/sources.tsbuildinfo';

function describe(path: string): string[] {
  const stats = statSync(path);
  if (!stats.isDirectory()) return [`${path} ${stats.size} ${stats.mtimeMs}`];
  return readdirSync(path).flatMap((name) => (name === 'node_modules' ? [] : describe(join(path, name))));
}

const digest = createHash('sha256').update(SOURCES.flatMap(describe).join('\n')).digest('hex');
if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== digest) {
  console.log('Building');
  process.exitCode = spawnSync('npm run --silent build', { shell: true, stdio: 'inherit' }).status ?? 1;
  if (process.exitCode === 0) writeFileSync(STAMP, digest);
}
