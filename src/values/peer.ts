/**
 * The optional peers accept any version, as npm would else refuse to install this package beside an old one that the
 * program never uses with it. So each entry point asks here, when it is used.
 */
export function checkPeer(user: string, peer: string, oldest: string, isRecentEnough: boolean): void {
  if (!isRecentEnough) {
    throw new Error(`nthchance: ${user} needs ${peer} ${oldest} or later, and an older one is installed`);
  }
}
