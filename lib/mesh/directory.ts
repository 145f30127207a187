import { messageOf } from '../core/values';
import { MeshgateError, unavailable } from '../engine/errors';
import { FlightCache, type CacheStats, type Loaded } from '../engine/flight-cache';
import { boundedWarnings, type Logger } from '../engine/logger';
import type { AuthLink } from './auth-link';
import { Lease } from './lease';
import type { Metrics } from './metrics';
import { keyedSubject, type KeyedSubject, type Principal } from './principal';
import { PrincipalFetcher, type Standing } from './principal-fetcher';
import { affectsNodes, type Subject } from './protocol';
import { ReadAhead } from './read-ahead';
import type { NodeSettings } from './settings';
import { madeStaleBy } from './staleness';
import { TokenVerifier } from './token-verifier';

/** Where a guard learns who is calling. */
export interface Directory {
  /** The principal behind a token, when that is known without waiting. Never throws. */
  recall(token: string): Principal | undefined;
  /** The principal behind a token. Rejects with 401 or 503. */
  identify(token: string): Promise<Principal>;
  /** A user without their token, for a dry run; `undefined` for an unknown or inactive one. Rejects with 503. */
  lookUp(subject: Subject): Promise<Principal | undefined>;
}

const MAX_FETCHES_PER_CALL = 8;
/** Briefly, since a session can look ended to a replica that has not yet seen it begin. */
const REFUSAL_TTL_MS = 2000;

/** Tokens and principals, answered from cache for as long as the lease allows. */
export class LeasedDirectory implements Directory {
  readonly lease: Lease;
  readonly tokens: TokenVerifier;
  private readonly cache: FlightCache<Standing>;
  private readonly fetcher: PrincipalFetcher;
  private readonly readAhead = new ReadAhead((subject) => this.load(subject));
  private readonly warn: Logger['warn'];

  constructor(
    link: AuthLink,
    { cache, staleGraceMs }: Pick<NodeSettings, 'cache' | 'staleGraceMs'>,
    metrics: Metrics,
    logger: Logger,
  ) {
    this.warn = boundedWarnings(() => logger);
    this.tokens = new TokenVerifier(cache.max);
    this.cache = new FlightCache(cache, ({ principal }) => {
      // Creating a user evicts nothing, so that a user is unknown must not be remembered.
      if (principal === 'unknown') return 0;
      return typeof principal === 'string' ? Math.min(REFUSAL_TTL_MS, cache.ttlMs) : cache.ttlMs;
    });
    this.fetcher = new PrincipalFetcher(link, () => this.lease.revision, metrics);
    this.lease = new Lease(
      link,
      {
        evict: (changes) => {
          if (!changes.some(({ affected }) => affectsNodes(affected))) return;
          this.readAhead.remember(this.cache.evict(madeStaleBy(changes)).map(({ subject }) => subject));
        },
        reset: (past = -1) => void this.cache.evict(({ revision }) => revision > past),
        trust: (tokens) => this.tokens.trust(tokens),
      },
      logger,
      staleGraceMs,
    );
  }

  recall(token: string): Principal | undefined {
    const now = Date.now();
    const subject = this.tokens.recall(token, now);
    const principal =
      subject && this.lease.allowsCache(now) ? this.cache.get(subject.key)?.principal : undefined;
    return typeof principal === 'object' ? principal : undefined;
  }

  async identify(token: string): Promise<Principal> {
    this.requireLease();
    const principal = await this.resolve(this.tokens.verify(token));
    // The token may have expired, or its key been retired, during the fetch.
    this.tokens.verify(token);
    if (typeof principal !== 'string') return principal;
    const why =
      principal === 'inactive' ? 'This account or its tenant is deactivated.' : 'This session has ended.';
    throw new MeshgateError('invalid_token', why);
  }

  async lookUp(subject: Subject): Promise<Principal | undefined> {
    const principal = await this.resolve(keyedSubject(subject));
    return typeof principal === 'string' ? undefined : principal;
  }

  stats(): CacheStats {
    return this.cache.stats();
  }

  private requireLease(): void {
    if (!this.lease.allowsCache()) {
      throw unavailable('Permissions cannot be checked: this node is not in sync with svc-auth.');
    }
  }

  private async resolve(subject: KeyedSubject): Promise<Standing['principal']> {
    this.requireLease();
    const cached = this.cache.get(subject.key);
    if (cached) return cached.principal;
    this.readAhead.missed(subject);
    for (let fetches = 0; fetches < MAX_FETCHES_PER_CALL; fetches += 1) {
      const { value, overtaken } = await this.load(subject);
      this.requireLease();
      if (!overtaken) return value.principal;
    }
    throw unavailable("The caller's permissions are changing faster than they can be read.");
  }

  private load(subject: KeyedSubject): Promise<Loaded<Standing>> {
    return this.cache.load(subject.key, () => this.fetch(subject));
  }

  private async fetch(subject: KeyedSubject): Promise<Standing> {
    try {
      return await this.fetcher.fetch(subject);
    } catch (error) {
      this.warn('Cannot fetch permissions from svc-auth.', { error: messageOf(error) });
      throw unavailable("The caller's permissions cannot be read.");
    }
  }
}
