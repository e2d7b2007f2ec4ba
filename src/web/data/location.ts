/** Pages and their filters live in the URL's fragment, so any view can be bookmarked or put on a wall. */
import { useEffect, useState } from 'preact/hooks';
import { withQuery } from './api.js';

export interface Place {
  readonly segments: readonly string[];
  readonly query: URLSearchParams;
}

function parse(hash: string): Place {
  const [path = '', ...query] = hash.replace(/^#/, '').split('?');
  try {
    return {
      segments: path.split('/').filter(Boolean).map(decodeURIComponent),
      query: new URLSearchParams(query.join('?')),
    };
  } catch {
    return { segments: [], query: new URLSearchParams() };
  }
}

export function usePlace(): Place {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return parse(hash);
}

/** Sets parameters of the current page; an empty value removes one. */
export function changeQuery(changes: Readonly<Record<string, string>>): void {
  const { query } = parse(location.hash);
  for (const [key, value] of Object.entries(changes)) {
    if (value) query.set(key, value);
    else query.delete(key);
  }
  location.replace(withQuery(location.hash.split('?')[0] || '#/', query));
}
