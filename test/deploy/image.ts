import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { outputOf, userEnv } from '../support/run';
import { ROOT } from '../support/scratch';

/** A stage of the Dockerfile, with a folder in place of its WORKDIR. */
export interface Image {
  dir: string;
  env: Record<string, string>;
  entrypoint: string[];
  user?: string;
}

const linesOf = (file: string) =>
  readFileSync(join(ROOT, file), 'utf8')
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'));

/** Reads the three forms that .dockerignore uses: all, an exception at the top level, and a name at any depth. */
function inContext(path: string) {
  const [everything, ...rules] = linesOf('.dockerignore');
  if (everything !== '*') throw new Error('.dockerignore must begin by leaving everything out.');
  const name = relative(ROOT, path);
  const leftOut = rules
    .filter((rule) => rule.startsWith('**/'))
    .map((rule) => rule.replace(/^\*\*\/\*?/, ''));
  return (
    name === '' || (rules.includes(`!${name.split('/')[0]}`) && !leftOut.some((end) => name.endsWith(end)))
  );
}

function copy(words: string[], image: Image, stages: Map<string, Image>) {
  const target = words.pop()!;
  const stage = words[0]!.startsWith('--from=') ? stages.get(words.shift()!.slice(7))! : undefined;
  for (const word of words) {
    const source = stage ? join(stage.dir, relative('/app', word)) : join(ROOT, word);
    const destination = join(image.dir, target, target.endsWith('/') ? word : '');
    cpSync(source, destination, {
      recursive: true,
      verbatimSymlinks: true,
      filter: stage ? undefined : inContext,
    });
  }
}

/** Carries the Dockerfile out in folders under `dir`, with this machine's Node, and gives the last stage. */
export async function buildImage(dir: string) {
  const stages = new Map<string, Image>();
  let image!: Image;
  for (const line of linesOf('Dockerfile')) {
    const [instruction, ...words] = line.split(' ');
    const rest = words.join(' ');
    if (instruction === 'FROM') {
      const name = words[2] ?? 'image';
      image = { dir: join(dir, name), env: {}, entrypoint: [] };
      stages.set(name, image);
      mkdirSync(image.dir);
    } else if (instruction === 'COPY') copy(words, image, stages);
    else if (instruction === 'RUN') await outputOf(['sh', '-c', rest], { cwd: image.dir, env: userEnv() });
    else if (instruction === 'ENV')
      Object.assign(image.env, Object.fromEntries(words.map((word) => word.split('='))));
    else if (instruction === 'ENTRYPOINT') image.entrypoint = JSON.parse(rest);
    else if (instruction === 'USER') image.user = rest;
    else if (!/^(WORKDIR \/app$|EXPOSE |CMD )/.test(line)) throw new Error(`Not understood: ${line}`);
  }
  return image;
}

/** The image that the global set-up built. */
export const builtImage = (): Image => JSON.parse(process.env.MESHGATE_TEST_IMAGE!);
