import { getByPath } from '../core/get-by-path';
import { narrowerScope, widerScope, type DataScope, type GrantSet } from '../core/grant-set';
import { idText } from '../core/values';
import type { AccessRule } from './access-rule';
import { fillTemplate, paramText, type Template } from './tags';

/** Who is calling. `user` may have any shape, as long as it has an `id` and a `tenantId`. */
export interface Caller {
  readonly user: { readonly id?: unknown; readonly tenantId?: unknown };
  readonly isAdmin: boolean;
}

export interface Allowed {
  readonly allowed: true;
  readonly reason: 'open' | 'signed-in' | 'admin' | 'self' | 'granted';
  readonly scope: DataScope;
  /** For `'granted'`, the required permissions that the caller holds. */
  readonly met: readonly string[];
}

export type Refused = { readonly allowed: false } & (
  | { readonly reason: 'anonymous' | 'untagged' | 'incomplete-user' | 'not-admin' }
  | { readonly reason: 'bad-param'; readonly param: string }
  | {
      readonly reason: 'missing';
      readonly kind: 'all' | 'any';
      readonly required: string[];
      readonly missing: string[];
      readonly grants: GrantSet;
    }
);

export type Decision = Allowed | Refused;

const OPEN: Allowed = { allowed: true, reason: 'open', scope: 'own', met: [] };
const SIGNED_IN: Allowed = { allowed: true, reason: 'signed-in', scope: 'own', met: [] };
const ADMIN: Allowed = { allowed: true, reason: 'admin', scope: 'all', met: [] };
const SELF: Allowed = { allowed: true, reason: 'self', scope: 'self', met: [] };

function isSelf({ selfAccess }: AccessRule, user: unknown, params: unknown): boolean {
  if (!selfAccess) return false;
  const target = paramText(params, selfAccess.paramKey);
  return target !== undefined && target === idText(getByPath(user, selfAccess.subjectPath));
}

/** The steps that need no grants, in their order. `undefined` means that the grants decide. */
export function decideWithoutGrants(
  rule: AccessRule | undefined,
  caller: Caller | undefined,
  params: unknown,
): Decision | undefined {
  if (rule?.requirement.kind === 'open') return OPEN;
  if (!caller) return { allowed: false, reason: 'anonymous' };
  if (!rule) return { allowed: false, reason: 'untagged' };
  if (rule.platformAdmin) return caller.isAdmin ? ADMIN : { allowed: false, reason: 'not-admin' };
  if (rule.requirement.kind === 'signed-in') return SIGNED_IN;
  if (caller.isAdmin) return ADMIN;
  if (idText(caller.user.id) === undefined || idText(caller.user.tenantId) === undefined) {
    return { allowed: false, reason: 'incomplete-user' };
  }
  return isSelf(rule, caller.user, params) ? SELF : undefined;
}

function check(
  kind: 'all' | 'any',
  templates: readonly Template[],
  grants: GrantSet,
  params: unknown,
): Decision {
  const required: string[] = [];
  const met: string[] = [];
  let scope: DataScope = kind === 'all' ? 'all' : 'own';
  for (const template of templates) {
    const permission = fillTemplate(template, params);
    if (typeof permission !== 'string') {
      return { allowed: false, reason: 'bad-param', param: permission.badParam };
    }
    required.push(permission);
    if (!grants.has(permission)) continue;
    met.push(permission);
    scope = (kind === 'all' ? narrowerScope : widerScope)(scope, grants.scopeFor(permission));
  }
  if (met.length >= (kind === 'all' ? required.length : 1)) {
    return { allowed: true, reason: 'granted', scope, met };
  }
  const missing = required.filter((permission) => !met.includes(permission));
  return { allowed: false, reason: 'missing', kind, required, missing, grants };
}

/** The whole decision. Every check and every explanation comes from here. */
export function decide(
  rule: AccessRule | undefined,
  caller: Caller | undefined,
  params: unknown,
  grants: GrantSet,
): Decision {
  const early = decideWithoutGrants(rule, caller, params);
  if (early) return early;
  const requirement = rule?.requirement;
  return requirement && 'templates' in requirement
    ? check(requirement.kind, requirement.templates, grants, params)
    : { allowed: false, reason: 'untagged' };
}
