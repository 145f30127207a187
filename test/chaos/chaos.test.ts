import { built } from '../support/process';
import { run } from '../support/run';

const TIMEOUT_MS = 900_000;
const SHORT = ['--seconds', '0', '--rate', '150'];

const chaos = (...flags: string[]) =>
  run([process.execPath, built('test/chaos/main.js'), ...SHORT, ...flags]);

const figure = (report: string, name: string) =>
  Number(new RegExp(`^ *${name} +(\\d+)$`, 'm').exec(report)?.[1]);

test(
  'no node allows what was revoked, while events, NATS, a gateway and svc-auth fail',
  async () => {
    const faults = [
      'events-dropped',
      'gateway-cut',
      'gateway-frozen',
      'nats-restarted',
      'auth-killed-after-commit',
    ];
    const outcome = await chaos('--seed', '1', '--faults', ...faults);
    expect(outcome).toMatchObject({ code: 0, stdout: expect.stringContaining('PASSED') });
    expect(figure(outcome.stdout, 'violations')).toBe(0);
    for (const name of ['allowed', '403', '401']) expect(figure(outcome.stdout, name)).toBeGreaterThan(0);
  },
  TIMEOUT_MS,
);

test(
  'the run fails when svc-auth does not wait for confirmation',
  async () => {
    const { code, stdout } = await chaos(
      '--skip-confirmation',
      '--lease-ms',
      '4000',
      '--faults',
      'events-dropped',
    );
    expect(code).toBe(1);
    expect(figure(stdout, 'allowed-after-revoke')).toBeGreaterThan(0);
  },
  TIMEOUT_MS,
);

test('a length out of bounds is refused before anything starts', async () => {
  const { code, stderr } = await chaos('--seconds', '86400');
  expect([code, stderr]).toEqual([1, expect.stringContaining('from 0 to 1800')]);
});
