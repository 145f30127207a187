import type { Routes } from './api/route';
import { auditRoutes } from './audit/actions';
import { authzRoutes } from './authz/actions';
import { explainRoutes } from './explain/actions';
import { groupRoutes } from './groups/actions';
import { keyRoutes } from './keys/actions';
import { fleetRoutes } from './nodes/actions';
import { projectRoutes } from './projects/actions';
import { registryRoutes } from './registry/actions';
import { roleRoutes } from './roles/actions';
import { serviceAccountRoutes } from './service-accounts/actions';
import { sessionRoutes } from './sessions/actions';
import { tenantRoutes } from './tenants/actions';
import { userRoutes } from './users/actions';

export const ROUTES: Routes = {
  ...sessionRoutes,
  ...userRoutes,
  ...roleRoutes,
  ...groupRoutes,
  ...projectRoutes,
  ...serviceAccountRoutes,
  ...tenantRoutes,
  ...registryRoutes,
  ...authzRoutes,
  ...explainRoutes,
  ...auditRoutes,
  ...keyRoutes,
  ...fleetRoutes,
};
