import { isRecord } from '../../../lib/core/values';
import { MeshgateError } from '../../../lib/engine/errors';

type Json = Record<string, unknown>;

/** One request of AuthZEN's Access Evaluation API, less the members that no decision here reads. */
export interface Evaluation {
  subject: { type: string; id: string };
  action: { name: string; properties?: Json };
  resource: { type: string; id: string; properties?: Json };
}

export interface Batch {
  /** With the request's defaults filled in, and not yet checked. */
  items: Json[];
  /** The decision that ends the batch. */
  stopAt?: boolean;
}

export const MAX_EVALUATIONS = 100;

const STOP_AT = new Map<unknown, boolean | undefined>([
  ['execute_all', undefined],
  ['deny_on_first_deny', false],
  ['permit_on_first_permit', true],
]);

export const badRequest = (problem: string): MeshgateError => new MeshgateError('bad_request', problem);

export function objectAt(value: unknown, name: string): Json {
  if (isRecord(value)) return value;
  throw badRequest(`${name} must be a JSON object.`);
}

const optionalObject = (value: unknown, name: string): Json | undefined =>
  value == null ? undefined : objectAt(value, name);

function entity<Key extends string>(
  request: Json,
  name: string,
  ...keys: Key[]
): Record<Key, string> & { properties?: Json } {
  const given = objectAt(request[name], name);
  const missing = keys.find((key) => typeof given[key] !== 'string');
  if (missing) throw badRequest(`${name}.${missing} must be a string.`);
  const properties = optionalObject(given.properties, `${name}.properties`);
  return { ...(given as Record<Key, string>), properties };
}

/** Throws a 400 that names the member. Unknown members are ignored, as the specification asks. */
export function readEvaluation(request: Json): Evaluation {
  optionalObject(request.context, 'context');
  return {
    subject: entity(request, 'subject', 'type', 'id'),
    action: entity(request, 'action', 'name'),
    resource: entity(request, 'resource', 'type', 'id'),
  };
}

/** `undefined` where `evaluations` is absent or empty, which makes the request a single one. */
export function readBatch({
  evaluations,
  options,
  subject,
  action,
  resource,
  context,
}: Json): Batch | undefined {
  const semantic = optionalObject(options, 'options')?.evaluations_semantic ?? 'execute_all';
  if (!STOP_AT.has(semantic)) {
    throw badRequest(`options.evaluations_semantic must be one of ${[...STOP_AT.keys()].join(', ')}.`);
  }
  const given: unknown = evaluations ?? [];
  if (!Array.isArray(given)) throw badRequest('evaluations must be an array.');
  if (given.length > MAX_EVALUATIONS) {
    throw badRequest(`evaluations is over the limit of ${MAX_EVALUATIONS} items.`);
  }
  const defaults = { subject, action, resource, context };
  const items = given.map((item, index) => ({ ...defaults, ...objectAt(item, `evaluations[${index}]`) }));
  return items.length > 0 ? { items, stopAt: STOP_AT.get(semantic) } : undefined;
}
