import type { ServiceSchema } from 'moleculer';
import { startTestBroker, type TestBroker, type TestBrokerOptions } from 'meshgate/testing';

const running: TestBroker[] = [];

afterEach(() => Promise.all(running.splice(0).map((mesh) => mesh.stop())));

/** One service named `docs`, which stops when the test ends. */
export async function serve(schema: Record<string, any>, options?: TestBrokerOptions) {
  const mesh = await startTestBroker([{ name: 'docs', ...schema } as ServiceSchema], options);
  running.push(mesh);
  return mesh;
}

/** `'ok'`, or the refusal's reason code, or else its type. */
export const outcomeOf = (call: Promise<unknown>): Promise<string> =>
  call.then(
    () => 'ok',
    (error) => error.data?.reason?.code ?? error.type,
  );
