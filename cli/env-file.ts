import { existsSync, readFileSync } from 'node:fs';
import { CliError, codeOf } from './errors';

export type Settings = Record<string, string>;

const DEFAULT_FILE = '.env';
const ASSIGNMENT = /^(?:export\s+)?([A-Za-z_]\w*)\s*=(.*)$/s;
const QUOTED = /^(["'`])(.*?)\1\s*(?:#.*)?$/s;

function encodingOf(bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

function readBytes(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new CliError(`Cannot read ${path} (${String(codeOf(error))}).`);
  }
}

export function readEnvText(path: string): string {
  const bytes = readBytes(path);
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    // Guessing a code page would silently change a password.
    throw new CliError(`${path} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  }
}

function unquote(raw: string, refuse: (problem: string) => never): string {
  const text = raw.trim();
  if (/^[“”„‘’]/.test(text)) refuse('has typographic quotes. Use straight ones.');
  if (!/^["'`]/.test(text)) return raw.replace(/\s#.*$/s, '').trim();
  return QUOTED.exec(text)?.[2] ?? refuse('has a quote that does not close at the end of its value.');
}

/** Values are literal: nothing is expanded or unescaped. Errors name the line, and never show its secret. */
export function readEnvFile(path: string): Settings {
  const entries: [string, string][] = [];
  const lines = readEnvText(path).split(/\r\n|\r|\n/);
  for (const [index, raw] of lines.entries()) {
    const line = raw.trim();
    if (line === '' || line.startsWith('#')) continue;
    const refuse = (problem: string): never => {
      throw new CliError(`Line ${index + 1} of ${path} ${problem}`);
    };
    const [, name = '', value = ''] = ASSIGNMENT.exec(line) ?? refuse('is not of the form NAME=value.');
    entries.push([name, unquote(value, refuse)]);
  }
  return Object.fromEntries(entries);
}

/** Fills in `process.env` from the files, or else from `.env`. The environment wins, and then the later file. */
export function loadEnvFiles(paths: readonly string[] = []): void {
  const files = paths.length === 0 && existsSync(DEFAULT_FILE) ? [DEFAULT_FILE] : paths;
  for (const settings of files.map(readEnvFile).reverse()) {
    for (const [name, value] of Object.entries(settings)) process.env[name] ??= value;
  }
}

/** Unquoted, since kubectl would keep the quotes. Generated values never need them. */
export function formatEnvFile(comment: string, settings: Settings): string {
  const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}`);
  return [`# ${comment}`, ...lines, ''].join('\n');
}
