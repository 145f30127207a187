import { createPublicKey } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { createMongoAbility, type MongoAbility } from '@casl/ability';
import { newEnforcer, newModelFromString, type Enforcer } from 'casbin';
import jwt from 'jsonwebtoken';
import { Errors, type Context, type ServiceSchema } from 'moleculer';
import ApiGateway from 'moleculer-web';
import type { Population } from '../data';

/** CASL and casbin take a permission as a subject and an action. */
export function split(permission: string): { subject: string; action: string } {
  const [subject = '', action = ''] = permission.split(':');
  return { subject, action };
}

export function grantsByUser({ roles, users }: Population): Map<string, string[]> {
  const byRole = new Map(roles.map(({ id, permissions }) => [id, permissions]));
  return new Map(
    users.map((user) => [user.id, [...new Set(user.roles.flatMap((id) => byRole.get(id) ?? []))]]),
  );
}

/** One prebuilt ability for each user, as CASL's guide to caching abilities has it. */
export function caslAbilities(population: Population): Map<string, MongoAbility> {
  return new Map(
    [...grantsByUser(population)].map(([id, grants]) => [id, createMongoAbility(grants.map(split))]),
  );
}

/** The RBAC model, with the cheap comparisons before the role lookup, as casbin's performance guide advises. */
export async function casbinEnforcer({ roles, users }: Population): Promise<Enforcer> {
  const sections = {
    request_definition: 'r = sub, obj, act',
    policy_definition: 'p = sub, obj, act',
    role_definition: 'g = _, _',
    policy_effect: 'e = some(where (p.eft == allow))',
    matchers: 'm = r.obj == p.obj && r.act == p.act && g(r.sub, p.sub)',
  };
  const model = Object.entries(sections).map(([name, line]) => `[${name}]\n${line}\n`);
  const enforcer = await newEnforcer(newModelFromString(model.join('')));
  await enforcer.addPolicies(
    roles.flatMap(({ id, permissions }) => permissions.map((each) => [id, ...each.split(':')])),
  );
  await enforcer.addGroupingPolicies(users.flatMap((user) => user.roles.map((role) => [user.id, role])));
  return enforcer;
}

/** moleculer-web with no logging, and with no authentication unless `onBeforeCall` adds it. */
export function plainGateway(
  port: number,
  onBeforeCall?: (ctx: Context, route: unknown, req: IncomingMessage) => void,
): ServiceSchema {
  const routes = [{ path: '/api', autoAliases: true, logging: false, onBeforeCall }];
  return { name: 'api', mixins: [ApiGateway], settings: { ip: '127.0.0.1', port, routes } } as ServiceSchema;
}

/** What a team might write by hand: ES256 `jwt.verify` with a KeyObject, then a prebuilt CASL ability. */
export function handWrittenGateway(
  port: number,
  publicKeyPem: string,
  population: Population,
): ServiceSchema {
  const key = createPublicKey(publicKeyPem);
  const abilities = caslAbilities(population);
  return plainGateway(port, (ctx, _route, { headers }) => {
    const token = headers.authorization?.slice('Bearer '.length) ?? '';
    const { sub } = jwt.verify(token, key, {
      algorithms: ['ES256'],
      issuer: 'meshgate',
      audience: 'meshgate',
    });
    if (!abilities.get(String(sub))?.can('read', 'item'))
      throw new Errors.MoleculerClientError('Forbidden', 403, '');
    Object.assign(ctx.meta, { userId: sub });
  });
}
