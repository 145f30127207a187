import { readFile } from 'node:fs/promises';

export const DOCUMENT_PATH = '/api/openapi.json';
export const SCRIPT_PATH = '/docs/rapidoc.js';

/** Nothing from another origin, and no inline script. RapiDoc sets styles inline. */
export const PAGE_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'unsafe-inline'",
  "img-src 'self' data: blob:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

export const PAGE = `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8" />
    <meta name="viewport" content="width=device-width, initial-scale=1" />
    <title>Meshgate API</title>
    <link rel="icon" href="data:," />
    <style>
      body { margin: 0; }
      rapi-doc { height: 100vh; }
      rapi-doc::part(section-main-content) { padding: 16px 24px; }
    </style>
    <script type="module" src="${SCRIPT_PATH}"></script>
  </head>
  <body>
    <rapi-doc
      spec-url="${DOCUMENT_PATH}"
      render-style="focused"
      theme="cobalt"
      color-scheme="system"
      show-header="false"
      show-method-in-nav-bar="as-colored-text"
      default-schema-tab="schema"
      allow-server-selection="false"
      allow-spec-url-load="false"
      allow-spec-file-load="false"
      fill-request-fields-with-example="false"
    ></rapi-doc>
    <noscript>This reference needs JavaScript. It shows <a href="${DOCUMENT_PATH}">this document</a>.</noscript>
  </body>
</html>
`;

let script: Buffer | undefined;

export async function readScript(): Promise<Buffer> {
  return (script ??= await readFile(require.resolve('rapidoc')));
}
