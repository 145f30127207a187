import { Schema, type HydratedDocument } from 'mongoose';

export const ROLES = ['employee', 'manager', 'hr', 'admin'];

export interface Employee {
  /** The id of the user whose record this is. Two tenants can have the same one. */
  id: string;
  tenantId: string;
  name: string;
  role: string;
  departmentId?: string | null;
  phone?: string | null;
}

export type EmployeeDocument = HydratedDocument<Employee>;

export const employeeSchema = new Schema<Employee>(
  {
    id: { type: String, required: true },
    tenantId: { type: String, required: true },
    name: { type: String, required: true },
    role: { type: String, required: true, enum: ROLES },
    departmentId: String,
    phone: String,
  },
  // A save fails if the record has changed since the rules saw it.
  { optimisticConcurrency: true },
).index({ tenantId: 1, id: 1 }, { unique: true });

export function present({ id, tenantId, name, role, departmentId, phone }: Employee): Employee {
  return { id, tenantId, name, role, departmentId, phone };
}

const text = { type: 'string', trim: true, empty: false, max: 200 };

export const employeeParams = {
  id: { type: 'string', max: 128, pattern: '^\\w[\\w.-]*$' },
  name: text,
  role: { type: 'enum', values: ROLES },
  departmentId: { ...text, optional: true },
  phone: { ...text, optional: true },
};

export const employeeShape = {
  type: 'object',
  props: {
    id: 'string',
    tenantId: 'string',
    name: 'string',
    role: 'string',
    departmentId: 'string|optional',
    phone: 'string|optional',
  },
};
