import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { changeToken, storedToken } from '../data/api.js';
import { Notice } from '../parts/basics.js';

export function SignIn(): JSX.Element {
  const [token, setToken] = useState('');
  const [remember, setRemember] = useState(false);
  const submit = (event: Event): void => {
    event.preventDefault();
    changeToken(token.trim(), remember);
  };
  return (
    <form class="card sign-in" onSubmit={submit}>
      <h1>This lake needs a token</h1>
      <p class="muted">
        Enter one from <code>server.tokens</code> in lakefeed.yaml. You will see the tables that it is granted.
      </p>
      {storedToken() && <Notice tone="bad">That token was not accepted.</Notice>}
      <label>
        Token
        <input
          type="password"
          required
          pattern="\s*[!-~]+\s*"
          autoComplete="current-password"
          value={token}
          onInput={(event) => setToken(event.currentTarget.value)}
        />
      </label>
      <label class="check">
        <input type="checkbox" checked={remember} onChange={() => setRemember(!remember)} />
        Remember it on this device
      </label>
      <button class="primary">Sign in</button>
    </form>
  );
}
