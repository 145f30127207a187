import type { KeyObject } from 'node:crypto';
import type { Connection, mongo } from 'mongoose';
import pLimit from 'p-limit';
import { messageOf } from '../../../lib/core/values';
import { MeshgateError } from '../../../lib/engine/errors';
import { boundedWarnings, type Logger } from '../../../lib/engine/logger';
import { Alarm } from '../../../lib/mesh/alarm';
import { affectsNodes } from '../../../lib/mesh/protocol';
import type { Affected, Change, ChangeEvent, SyncReply, TokenTrust } from '../../../lib/mesh/protocol';
import { eventFor } from './change-event';
import { ChangeLog } from './change-log';
import { Confirmations, type CommitTime } from './confirmations';
import { holderOf, Leases, positionFrom } from './leases';
import type { VerifiedCall } from './node-action';
import { FleetStore, MAJORITY } from './store';

export interface FleetOptions {
  connection: Connection;
  leaseMs: number;
  /** How many changes the log keeps. */
  logRetention: number;
  rootKeys: readonly KeyObject[];
  logger: Logger;
  /** Sends `auth.permission.changed`. It may fail or do nothing: nodes then learn at their next sync. */
  broadcast(event: ChangeEvent): unknown;
}

export interface Outcome<T> {
  result: T;
  affected: Affected;
  /** Such as `user-updated`. */
  reason: string;
}

export interface FleetStatus {
  revision: number;
  leaseMs: number;
  nodes: { nodeId: string; clientId: string; revision: number | null; leaseMs: number; renewedAt: string }[];
}

type Work<T> = (session: mongo.ClientSession, revision: number) => Promise<T>;

const MAX_QUEUED_CHANGES = 2000;
const MAX_QUEUE_WAIT_MS = 10_000;
const TIDY_INTERVAL_MS = 1000;

/** svc-auth's side of revocation: it commits changes, hands out leases, and waits for their holders. */
export class Fleet {
  private readonly store: FleetStore;
  private readonly log: ChangeLog;
  private readonly leases: Leases;
  private readonly confirmations: Confirmations;
  // Transactions that meet on the revision counter back off for long, so a process runs one at a time.
  private readonly queue = pLimit(1);
  private readonly stopSignal = new Alarm();
  private readonly warn: Logger['warn'];
  private tidying?: Promise<void>;

  constructor(private readonly options: FleetOptions) {
    this.store = new FleetStore(options.connection);
    this.log = new ChangeLog(this.store);
    this.leases = new Leases(this.store, options.leaseMs);
    this.confirmations = new Confirmations(this.store, this.log, this.leases, options.logger);
    this.warn = boundedWarnings(() => options.logger);
  }

  async start(): Promise<void> {
    await this.log.create();
    await this.leases.dropExpired();
    this.tidying = this.keepTidy();
  }

  async stop(): Promise<void> {
    this.stopSignal.ring();
    await this.tidying;
  }

  /**
   * Commits `work` with its change-log entry, and resolves once no node can answer from before it.
   * `work` runs again after a conflict, so it must do nothing outside the session.
   */
  async commit<T>(work: Work<Outcome<T>>): Promise<{ result: T; revision: number }> {
    const { result, reason, change, commitTime } = await this.inTurn(() => this.transact(work));
    const confirmed = affectsNodes(change.affected) && this.confirmations.wait(change, commitTime);
    void this.announce(change, reason);
    await confirmed;
    return { result, revision: change.revision };
  }

  /** Runs reads that all see one committed revision. */
  snapshot<T>(read: Work<T>): Promise<T> {
    return this.store.atOneMoment(async (session) => read(session, (await this.log.head(session)).revision));
  }

  /** Records the lease first and reads the log second: a change either sees the lease or is in the reply. */
  sync(
    call: VerifiedCall<'sync'>,
    readTokenTrust: (session: mongo.ClientSession) => Promise<TokenTrust>,
  ): Promise<SyncReply> {
    const holder = holderOf(call);
    const applied = positionFrom(call.request.applied);
    return this.store.causally(async (session) => {
      await this.leases.renew(session, holder, applied);
      this.confirmations.leasesChanged();
      const head = await this.log.head(session);
      const changes = await this.log.between(session, applied, head);
      return { leaseMs: this.options.leaseMs, head, changes, tokens: await readTokenTrust(session) };
    });
  }

  async release(call: VerifiedCall<'releaseLease'>): Promise<null> {
    await this.leases.release(holderOf(call));
    this.confirmations.leasesChanged();
    return null;
  }

  async list(): Promise<FleetStatus> {
    const leases = await this.leases.list();
    const { revision } = await this.log.head();
    const nodes = leases.map(({ nodeId, clientId, applied, leaseMs, renewedAt }) => ({
      nodeId,
      clientId,
      revision: applied?.revision ?? null,
      leaseMs,
      renewedAt: renewedAt.toISOString(),
    }));
    nodes.sort((a, b) => a.nodeId.localeCompare(b.nodeId));
    return { revision, leaseMs: this.options.leaseMs, nodes };
  }

  private async inTurn<T>(task: () => Promise<T>): Promise<T> {
    const busy = (): MeshgateError =>
      new MeshgateError('unavailable', 'Too many changes are queued. Nothing was changed.', {
        retryAfter: 1,
      });
    if (this.queue.pendingCount >= MAX_QUEUED_CHANGES) throw busy();
    const queuedAt = performance.now();
    return this.queue(() => {
      if (performance.now() - queuedAt > MAX_QUEUE_WAIT_MS) throw busy();
      return task();
    });
  }

  private transact<T>(
    work: Work<Outcome<T>>,
  ): Promise<{ result: T; reason: string; change: Change; commitTime: CommitTime }> {
    return this.store.causally(async (session) => {
      const committed = await session.withTransaction(async () => {
        const position = await this.log.advance(session);
        const { result, reason, affected } = await work(session, position.revision);
        const change = { ...position, affected };
        await this.log.append(session, change);
        return { result, reason, change };
      }, MAJORITY);
      const { operationTime, clusterTime } = session;
      return { ...committed, commitTime: { operationTime, clusterTime } };
    });
  }

  private async announce(change: Change, reason: string): Promise<void> {
    try {
      await this.options.broadcast(eventFor(change, reason, this.options.rootKeys));
    } catch (error) {
      this.warn('A change was not broadcast; nodes get it at their next sync.', { error: messageOf(error) });
    }
  }

  private async keepTidy(): Promise<void> {
    while (!(await this.stopSignal.sleep(TIDY_INTERVAL_MS))) {
      try {
        await this.leases.dropExpired();
        await this.log.trim(this.options.logRetention);
      } catch (error) {
        this.warn('Cannot tidy the leases and the change log.', { error: messageOf(error) });
      }
    }
  }
}
