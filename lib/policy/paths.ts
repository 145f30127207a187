import { idText, isRecord } from '../core/values';

/** The input does not say what a field will hold, so a rule that needs to know cannot allow it. */
export class Ambiguous extends Error {
  constructor(readonly field: string) {
    super(`The input does not say plainly what "${field}" becomes.`);
  }
}

/** The part of a mongoose document that is read here. */
interface Document {
  schema: { path(path: string): unknown };
  get(path: string): unknown;
  isSelected(path: string): boolean;
  populated(path: string): unknown;
}

function isDocument(value: unknown): value is Document {
  return isRecord(value) && typeof value.isSelected === 'function' && typeof value.populated === 'function';
}

/** Whether an object is a literal, also one from another realm. */
export function isPlain(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value) === null;
}

/** Whether `path` is `parent` or lies under it. */
export const isWithin = (path: string, parent: string): boolean => `${path}.`.startsWith(`${parent}.`);

export const overlap = (a: string, b: string): boolean => isWithin(a, b) || isWithin(b, a);

function fromDocument(document: Document, path: string): unknown {
  if (document.schema.path(path) && !document.isSelected(path)) {
    throw new Error(`A rule reads "${path}", which the loader did not select.`);
  }
  return document.populated(path) ?? document.get(path);
}

/** The value at a dotted path. As in a MongoDB condition, a path goes into each item of a list. */
export function valueAt(holder: unknown, path: string): unknown {
  if (isDocument(holder)) return fromDocument(holder, path);
  if (Array.isArray(holder)) return Array.from(holder).flatMap((item) => valueAt(item, path) ?? []);
  const [key = '', ...rest] = path.split('.');
  if (!isRecord(holder) || key in Object.prototype) return undefined;
  return rest.length === 0 ? holder[key] : valueAt(holder[key], rest.join('.'));
}

/** Turns an ObjectId, and a populated reference, into the id that it stands for. */
export function dereference(value: unknown): unknown {
  if (Array.isArray(value)) return Array.from(value, dereference);
  if (!isRecord(value)) return value;
  return idText(value) ?? idText(value._id ?? value.id) ?? value;
}
