// The pages that stand in for the one that was asked for.
import { html, raw } from 'hono/html';
import { type Html, page, type Site } from './parts.js';
import { ASSETS } from './render.js';

export function errorPage(site: Site, message: string): Html {
  return page(site, { title: 'Error' }, html`<h1>That did not work</h1><pre class="error">${message}</pre>`);
}

/** It has its style in itself, since the assets too need the token. */
export function loginPage(site: Site, refused: boolean): Html {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Log in · fleet</title><link rel="icon" href="data:,"><style>${raw(ASSETS['fleet.css']?.[1])}</style></head>
<body><main class="login"><h1>fleet</h1><form class="panel" method="post" action="${site.route('/login')}">
${refused && html`<div class="error" role="alert">That is not this server's token.</div>`}
<label for="token">Token</label><input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
<button class="primary">Log in</button><span class="dim">It is FLEET_TOKEN, or the one in the link that fleet serve printed.</span>
</form></main></body></html>`;
}
