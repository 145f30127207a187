import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeBlock } from '../support/docs';
import { outputOf, run } from '../support/run';
import { scratchDir } from '../support/scratch';
import { render } from './manifests';
import { toolEnv } from './tools';

async function validate(text: string) {
  const file = join(scratchDir(), 'rendered.yaml');
  writeFileSync(file, text);
  return run(['kubernetes-validate', '--strict', '--kubernetes-version', '1.33', file], {
    env: await toolEnv(),
  });
}

const selects = (labels: object = {}, pod: any) =>
  Object.entries(labels).every(([name, value]) => pod.metadata.labels[name] === value);

describe.each(['trial', 'managed'])('the %s overlay', (overlay) => {
  let rendered: Awaited<ReturnType<typeof render>>;
  const ofKind = (kind: string) => rendered.objects.filter((object) => object.kind === kind);
  const podOf = (name: string) =>
    rendered.workloads.find(({ metadata }) => metadata.name === name).spec.template;
  beforeAll(async () => (rendered = await render(overlay)));

  it("follows Kubernetes' schemas, which refuse a misspelled key", async () => {
    const { code, stdout } = await validate(rendered.text);
    expect({ code, stdout }).toMatchObject({ code: 0 });
    expect(stdout.match(/ passed for /g)).toHaveLength(rendered.objects.length);
    expect((await validate(rendered.text.replace('livenessProbe', 'livenesProbe'))).code).not.toBe(0);
  });

  it('holds no Secret, and runs each container confined, with limits and a readiness probe', () => {
    expect(ofKind('Secret')).toEqual([]);
    for (const { spec } of rendered.workloads) {
      expect(spec.template.spec).toMatchObject({
        securityContext: { runAsNonRoot: true },
        containers: [
          {
            securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true },
            resources: { limits: { memory: expect.any(String) } },
            readinessProbe: expect.any(Object),
          },
        ],
      });
    }
  });

  it('needs no Secret or namespace label that the manual does not make', async () => {
    const script = `kubectl() { echo "$*"; }\n${codeBlock('docs/deployment.md', 'kubectl create namespace')}`;
    const commands = await outputOf(['sh', '-ec', script]);
    const made = [...commands.matchAll(/(?:secret generic|label namespace) +([\w/-]+)/g)].map(
      ([, name]) => name,
    );
    const needed = JSON.stringify(rendered.objects).matchAll(
      /(?:"secretRef":\{"name":|"secret":\{"secretName":|"namespaceSelector":\{"matchLabels":\{(?="meshgate))"([^"]+)/g,
    );
    const names = [...needed].map(([, name]) => name);
    expect(names).toEqual(expect.arrayContaining(['svc-auth', 'meshgate/ingress']));
    expect(made).toEqual(expect.arrayContaining(names));
  });

  it('has no selector that matches no pod', () => {
    const selectors = [
      ...ofKind('Service').map(({ spec }) => spec.selector),
      ...ofKind('PodDisruptionBudget').map(({ spec }) => spec.selector.matchLabels),
      ...ofKind('NetworkPolicy').map(({ spec }) => spec.podSelector.matchLabels),
    ];
    const unmatched = selectors.filter(
      (labels) => !rendered.workloads.some(({ spec }) => selects(labels, spec.template)),
    );
    expect(unmatched).toEqual([]);
  });

  it('lets both services out to NATS, and svc-auth alone to MongoDB', () => {
    const portsOutOf = (name: string) =>
      ofKind('NetworkPolicy')
        .filter(({ spec }) => selects(spec.podSelector.matchLabels, podOf(name)))
        .flatMap(({ spec }) => spec.egress ?? [])
        .flatMap(({ ports }) => ports.map(({ port }: any) => port));
    expect(new Set(portsOutOf('api-gateway'))).toEqual(new Set([53, 4222]));
    expect(new Set(portsOutOf('svc-auth'))).toEqual(new Set([53, 4222, 27017]));
  });
});
