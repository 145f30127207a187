export interface Reply<Body = any> {
  status: number;
  headers: Headers;
  /** Parsed when the answer is JSON, `undefined` when it is empty, or else its text. */
  body: Body;
}

export interface RequestOptions {
  method?: string;
  token?: string;
  /** Sent as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  timeoutMs?: number;
}

export async function request<Body = any>(url: string, options: RequestOptions = {}): Promise<Reply<Body>> {
  const { body, token, timeoutMs = 120_000 } = options;
  const headers = new Headers(options.headers);
  if (token !== undefined) headers.set('authorization', `Bearer ${token}`);
  if (body !== undefined && !headers.has('content-type')) headers.set('content-type', 'application/json');
  const response = await fetch(url, {
    method: options.method ?? (body === undefined ? 'GET' : 'POST'),
    headers,
    body: body === undefined ? undefined : JSON.stringify(body),
    redirect: 'manual',
    signal: AbortSignal.timeout(timeoutMs),
  });
  const text = await response.text();
  const isJson = text !== '' && /json/.test(response.headers.get('content-type') ?? '');
  return {
    status: response.status,
    headers: response.headers,
    body: isJson ? JSON.parse(text) : text || undefined,
  };
}

/** The body of a 2xx reply. Any other throws, showing the body. */
export async function ok<Body = any>(pending: Reply<Body> | Promise<Reply<Body>>) {
  const { status, body } = await pending;
  if (status >= 300) throw new Error(`Expected success, got ${status}: ${JSON.stringify(body)}`);
  return body;
}

type Extra = Record<string, string>;

/** Sends JSON to one gateway, with one token. No status throws. */
export class Client {
  constructor(
    readonly url: string,
    readonly token?: string,
    readonly headers: Extra = {},
  ) {}

  request = (method: string, path: string, body?: unknown, headers?: Extra) =>
    request(this.url + path, { method, body, token: this.token, headers: { ...this.headers, ...headers } });

  get = (path: string, headers?: Extra) => this.request('GET', path, undefined, headers);
  post = (path: string, body?: unknown, headers?: Extra) => this.request('POST', path, body, headers);
  put = (path: string, body?: unknown, headers?: Extra) => this.request('PUT', path, body, headers);
  patch = (path: string, body?: unknown, headers?: Extra) => this.request('PATCH', path, body, headers);
  delete = (path: string, headers?: Extra) => this.request('DELETE', path, undefined, headers);

  /** The same caller at another gateway. */
  at = (url: string) => new Client(url, this.token, this.headers);

  /** The same caller, sending `X-Tenant-Id`. */
  inTenant = (tenantId: string) =>
    new Client(this.url, this.token, { ...this.headers, 'x-tenant-id': tenantId });
}

export interface Login {
  email: string;
  password: string;
  tenantId?: string;
}

export type SignedIn = Client & Required<Login> & { id: string; token: string; refreshToken: string };

/** Starts a new session. */
export async function signIn(url: string, { email, password, tenantId = 'default' }: Login) {
  const body = { email, password, tenantId };
  const { accessToken, refreshToken } = await ok(request(`${url}/api/auth/login`, { body }));
  const { sub: id } = JSON.parse(Buffer.from(accessToken.split('.')[1], 'base64url').toString());
  return Object.assign(new Client(url, accessToken), { ...body, id, refreshToken }) as SignedIn;
}

export interface UserFields extends Partial<Login> {
  id?: string;
  name?: string;
  permissions?: string[];
  roles?: string[];
  groups?: string[];
  attributes?: Record<string, unknown>;
  isAdmin?: boolean;
}

/** Has `admin` create a user, and signs that user in. The tenant must exist. */
export async function createUser(admin: Client, { tenantId, ...fields }: UserFields = {}) {
  const user = { email: `${crypto.randomUUID()}@example.com`, password: crypto.randomUUID(), ...fields };
  await ok((tenantId ? admin.inTenant(tenantId) : admin).post('/api/users', user));
  return signIn(admin.url, { ...user, tenantId });
}
