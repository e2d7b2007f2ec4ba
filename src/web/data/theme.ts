import { createContext } from 'preact';
import { useEffect, useLayoutEffect, useState } from 'preact/hooks';

const THEME_KEY = 'lakefeed.theme';
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');

export type Theme = 'light' | 'dark';

export const ThemeContext = createContext<Theme>('light');

const systemTheme = (): Theme => (systemIsDark.matches ? 'dark' : 'light');
const currentTheme = (): Theme => (localStorage.getItem(THEME_KEY) as Theme | null) ?? systemTheme();

/** Follows the system until the viewer chooses the other theme, and again once they switch back. */
export function useTheme(): [Theme, () => void] {
  const [theme, setTheme] = useState(currentTheme);
  useEffect(() => {
    const follow = (): void => setTheme(currentTheme());
    systemIsDark.addEventListener('change', follow);
    return () => systemIsDark.removeEventListener('change', follow);
  }, []);
  useLayoutEffect(() => void (document.documentElement.dataset.theme = theme), [theme]);
  const toggle = (): void => {
    const other = theme === 'dark' ? 'light' : 'dark';
    if (other === systemTheme()) localStorage.removeItem(THEME_KEY);
    else localStorage.setItem(THEME_KEY, other);
    setTheme(other);
  };
  return [theme, toggle];
}
