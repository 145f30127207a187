import { idText, isRecord, messageOf } from '../core/values';
import { ClearBudget } from './clear-budget';
import { boundedWarnings, type Logger } from './logger';
import { isAuthNodeId, PERMISSION_CHANGED } from './origin';

export interface ListenerTargets {
  invalidateUser(userId: string, tenantId: string): unknown;
  clearCache(): unknown;
}

export interface ListenerStats {
  /** Events from a node that is not svc-auth. */
  rejected: number;
  /** Events that named nothing to evict. */
  malformed: number;
  /** Full clears that had to wait for the budget. */
  postponed: number;
}

interface ListenerService {
  logger: Logger;
}

/** A Moleculer service schema. The running service has `getStats()`. */
export interface ListenerSchema {
  name: string;
  events: Record<string, { handler(ctx: { params: unknown; nodeID?: string | null }): Promise<void> }>;
  methods: { getStats(): ListenerStats };
  stopped(): void;
}

/** A service that evicts cached permissions on `auth.permission.changed`. Run one on every node. */
export function createPermissionEventListener(targets: ListenerTargets): ListenerSchema {
  for (const name of ['invalidateUser', 'clearCache'] as const) {
    if (typeof targets?.[name] !== 'function') throw new TypeError(`The listener needs ${name}, a function.`);
  }
  const stats: ListenerStats = { rejected: 0, malformed: 0, postponed: 0 };
  let logger: Logger = console;
  const warn = boundedWarnings(() => logger);

  async function attempt(evict: () => unknown): Promise<void> {
    try {
      await evict();
    } catch (error) {
      logger.error('Cached permissions could not be evicted.', { error: messageOf(error) });
    }
  }
  const budget = new ClearBudget(() => void attempt(() => targets.clearCache()));

  async function receive(payload: unknown, sender: string | null | undefined): Promise<void> {
    if (sender == null ? process.env.NODE_ENV === 'production' : !isAuthNodeId(sender)) {
      stats.rejected += 1;
      warn(`Rejected ${PERMISSION_CHANGED}: its sender is not svc-auth.`, {
        sender,
        rejected: stats.rejected,
      });
      return;
    }
    const fields = isRecord(payload) ? payload : {};
    const [userId, tenantId, roleId] = [fields.userId, fields.tenantId, fields.roleId].map(idText);
    const bulk = fields.reason === 'role-bulk-updated';
    if (!bulk && userId !== undefined && tenantId !== undefined) {
      await attempt(() => targets.invalidateUser(userId, tenantId));
    } else if (bulk || roleId !== undefined) {
      if (!budget.request()) stats.postponed += 1;
    } else {
      stats.malformed += 1;
      warn(`Ignored ${PERMISSION_CHANGED}: it names neither a user with a tenant nor a role.`, { sender });
    }
  }

  return {
    name: 'permission-event-listener',
    events: {
      [PERMISSION_CHANGED]: {
        handler(this: Partial<ListenerService> | undefined, ctx) {
          logger = this?.logger ?? logger;
          return receive(ctx.params, ctx.nodeID);
        },
      },
    },
    methods: { getStats: () => ({ ...stats }) },
    stopped: () => budget.flush(),
  };
}
