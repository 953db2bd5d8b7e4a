/** webpack gives this name a meaning in the code that it bundles. */
declare const __webpack_require__: unknown;

/** The line of config that keeps Lovage out of the bundle that it finds itself in. */
export function bundlerAdvice(): string {
  if (process.env.NEXT_RUNTIME) return "Add serverExternalPackages: ['lovage'] to next.config";
  if (typeof __webpack_require__ === 'function') {
    return "Add externals: { lovage: 'node-commonjs lovage' } to the webpack config";
  }
  return "Keep it external (esbuild: --external:lovage; Vite: ssr: { external: ['lovage'] })";
}
