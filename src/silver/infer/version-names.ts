const VERSION_NAME = /(^|_)((app|api|os|sw|fw)?version|ver|release|revision|firmware)(_?(no|nr|num|number))?$/i;

/** Such as `version` or `app_version`, but not `conversion` or `release_price`. */
export function isNamedAsVersion(name: string): boolean {
  return VERSION_NAME.test(name);
}
