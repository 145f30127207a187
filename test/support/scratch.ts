import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

export const ROOT = resolve(__dirname, '../..');

/** A new folder. Under jest, the global teardown removes whatever a test leaves in it. */
export function scratchDir(name = 'scratch') {
  return mkdtempSync(join(process.env.MESHGATE_TEST_DIR ?? tmpdir(), `meshgate-${name}-`));
}

export function removeDir(dir: string) {
  rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
}
