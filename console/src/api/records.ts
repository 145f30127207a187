import type { Saved } from '../../../lib/react/projects';

export type { Saved };

export interface Stored extends Saved {
  id: string;
  name: string;
  email?: string;
  version: number;
  createdAt: string;
  updatedAt: string;
}

interface Granted extends Stored {
  /** In a page, a long list is left out. */
  permissions?: string[];
  permissionCount: number;
}

export interface Role extends Granted {
  description: string;
  inherits: string[];
}

export interface Group extends Granted {
  roles: string[];
}

export interface User extends Group {
  email: string;
  groups: string[];
  attributes: Record<string, unknown>;
  active: boolean;
  isAdmin: boolean;
  hasPassword: boolean;
}

export interface Project extends Stored {
  members?: string[];
  memberCount: number;
}

export interface ServiceAccount extends Group {
  active: boolean;
  node: boolean;
  secrets: { id: string; createdAt: string; expiresAt?: string }[];
  secret?: string;
}

export interface Tenant extends Stored {
  active: boolean;
}

export interface Records {
  users: User;
  roles: Role;
  groups: Group;
  projects: Project;
  'service-accounts': ServiceAccount;
  tenants: Tenant;
}

export type Collection = keyof Records;

export interface Source {
  kind: 'direct' | 'role' | 'inherited' | 'group' | 'project';
  id?: string;
  name?: string;
  via: { kind: 'role' | 'group'; id: string }[];
}

export const PLATFORM_TENANT = 'default';
export const READ_CATALOG = 'gateway:[permissions:*]:read';
export const WRITE_PROJECT_GRANTS = 'gateway:[permissions:*]:write';
export const READ_DECISIONS = 'auth:decisions:read';
export const READ_AUDIT = 'auth:audit:read';

export const nounOf = (collection: Collection): string => collection.slice(0, -1).replace('-', ' ');
export const labelOf = ({ name, email, id }: Pick<Stored, 'id' | 'name' | 'email'>): string =>
  name || email || id;
export const pageOf = (collection: Collection, id: string): string =>
  `/${collection}/${encodeURIComponent(id)}`;
