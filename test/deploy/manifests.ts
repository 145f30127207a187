import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { outputOf } from '../support/run';
import { ROOT } from '../support/scratch';
import { toolEnv } from './tools';

/** An overlay of k8s/, as kustomize renders it. No cluster is asked. */
export async function render(overlay: string) {
  const text = await outputOf(['kubectl', 'kustomize', join(ROOT, 'k8s', overlay)], { env: await toolEnv() });
  const objects: any[] = parseAllDocuments(text).map((document) => document.toJS());
  const workloads = objects.filter(({ kind }) => ['Deployment', 'StatefulSet'].includes(kind));
  return { text, objects, workloads };
}
