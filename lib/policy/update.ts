import { assignmentsOf, nest, type Assignment } from './assignments';
import { Ambiguous, dereference, isPlain, isWithin, overlap, valueAt } from './paths';

/** Goes into an assigned value. mongoose would read a dotted or `$` key in there as a further path. */
function inputAt(value: unknown, keys: readonly string[], field: string): unknown {
  const [key, ...rest] = keys;
  if (key === undefined || value == null) return value;
  if (!isPlain(value) || Object.keys(value).some((each) => /^\$|\./.test(each))) throw new Ambiguous(field);
  return inputAt(valueAt(value, key), rest, field);
}

/**
 * What rules see of an update. `role`, `tenantId`, `companyId` and `departmentId` are the values after it.
 * Reading a value that the input leaves open, such as the target of `$rename`, refuses the call.
 */
export class Update<Old = unknown> {
  /** The changes as one nested object, with operators and dotted keys resolved. `null` removes a field. */
  readonly new: Readonly<Record<string, unknown>>;
  /** The dotted path of each field that the input names, also where its value stays the same. */
  readonly fields: readonly string[];
  readonly #assignments: readonly Assignment[];

  constructor(
    readonly old: Old,
    changes: unknown,
  ) {
    this.#assignments = assignmentsOf(changes);
    this.new = nest(this.#assignments);
    this.fields = this.#assignments.map(({ path }) => path);
  }

  get id(): unknown {
    return dereference(valueAt(this.old, 'id') ?? valueAt(this.old, '_id'));
  }

  get role(): unknown {
    return this.final('role');
  }

  get tenantId(): unknown {
    return this.final('tenantId');
  }

  get companyId(): unknown {
    return this.final('companyId');
  }

  get departmentId(): unknown {
    return this.final('departmentId');
  }

  /** Whether the input names this field, a part of it or an object around it. */
  touches(field: string): boolean {
    return this.fields.some((path) => overlap(path, field));
  }

  /** A field's value after the update. */
  final(field: string): unknown {
    const assignment = this.#assignments.find(({ path }) => overlap(path, field));
    if (!assignment) return dereference(valueAt(this.old, field));
    if (!isWithin(field, assignment.path)) throw new Ambiguous(field);
    const below = field.split('.').slice(assignment.path.split('.').length);
    const value = inputAt(assignment.value(), below, field);
    // An object that leaves the field out erases it or keeps it, depending on how the handler writes.
    if (value === undefined && valueAt(this.old, field) != null) throw new Ambiguous(field);
    return dereference(value);
  }
}
