import { createPermissionEngine } from 'meshgate';

export const quietLogger = () => ({ info: jest.fn(), warn: jest.fn(), error: jest.fn() });

export const errorFactory = (message: string, details: object) => Object.assign(new Error(message), details);

export const ANN = { id: 'ann', tenantId: 'acme' };

/** An engine that knows one action, `act`. `run` resolves to the meta that the handler would get. */
export function engineFor(
  tag: any,
  { grants = [] as string[], selfAccess = undefined as any, ...config }: any = {},
) {
  const logger = quietLogger();
  const fetch = jest.fn(async (_userId: string, _tenantId: string) => grants);
  const engine = createPermissionEngine({ logger, errorFactory, fetchUserPermissions: fetch, ...config });
  engine.initialize(tag === undefined ? {} : { act: tag }, selfAccess && { act: selfAccess });
  async function run(given: object = { user: ANN }, $params: unknown = {}) {
    const meta: any = { ...given };
    await engine.run({ meta }, {}, { $action: { name: 'act' }, $params });
    return meta;
  }
  return { engine, logger, fetch, run };
}
