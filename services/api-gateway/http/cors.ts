import type { IncomingMessage, ServerResponse } from 'node:http';

const ALLOWED_METHODS = 'GET, HEAD, POST, PUT, PATCH, DELETE';
const ALLOWED_HEADERS =
  'Authorization, Content-Type, If-Match, If-None-Match, X-Request-ID, X-Correlation-ID, X-Tenant-Id';
const EXPOSED_HEADERS = 'ETag, Location, Retry-After, WWW-Authenticate, X-Auth-Revision, X-Request-ID';

export function isListedOrigin(origins: ReadonlySet<string>, origin: string): boolean {
  return origins.has('*') || origins.has(origin);
}

/** Lets listed origins read the answer. Callers bring a bearer token, so cookies are never allowed across origins. */
export function addCorsHeaders(
  origins: ReadonlySet<string>,
  req: IncomingMessage,
  res: ServerResponse,
): void {
  if (origins.size === 0) return;
  res.setHeader('Vary', 'Origin');
  const { origin } = req.headers;
  if (origin === undefined || !isListedOrigin(origins, origin)) return;
  res.setHeader('Access-Control-Allow-Origin', origins.has('*') ? '*' : origin);
  res.setHeader('Access-Control-Expose-Headers', EXPOSED_HEADERS);
  if (req.method !== 'OPTIONS') return;
  res.setHeader('Access-Control-Allow-Methods', ALLOWED_METHODS);
  res.setHeader('Access-Control-Allow-Headers', ALLOWED_HEADERS);
  res.setHeader('Access-Control-Max-Age', 600);
}
