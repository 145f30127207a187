import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from '@swc/core';
import { ROOT } from './scratch';

export const readPage = (page: string) => readFileSync(join(ROOT, page), 'utf8');

/** The one fenced code block of a Markdown page that holds `phrase`. */
export function codeBlock(page: string, phrase: string) {
  const blocks = [...readPage(page).matchAll(/^```\w*\n(.*?)^```/gms)];
  const found = blocks.map((block) => block[1]!).filter((code) => code.includes(phrase));
  if (found.length !== 1) throw new Error(`${page} has ${found.length} code blocks with "${phrase}".`);
  return found[0]!;
}

/** The exports of the TypeScript sample on a page of the manual that holds `phrase`. */
export function sample(page: string, phrase: string, edit = (code: string) => code) {
  const jsc = { parser: { syntax: 'typescript' }, target: 'es2022' } as const;
  const source = edit(codeBlock(`docs/${page}`, phrase));
  const { code } = transformSync(source, { jsc, module: { type: 'commonjs' } });
  const exported: any = {};
  new Function('require', 'exports', code)(require, exported);
  return exported;
}
