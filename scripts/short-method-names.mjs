import { resolve, sep } from 'node:path'
import ts from 'typescript'

const isMethod = (node) =>
  ts.isMethodDeclaration(node) || ts.isMethodSignature(node) || ts.isAccessor(node)

/**
 * A TypeScript transformer that shortens the names of methods which only one folder knows of.
 * A name counts if each word in the source that spells it is in that folder, and declares or
 * reads a method of that folder. So no string, stored field or name in the API can be among them.
 */
export function shortMethodNames(program, folder) {
  const checker = program.getTypeChecker()
  const isInside = (node) =>
    resolve(node.getSourceFile().fileName).startsWith(resolve(folder) + sep)
  const isOwnMethod = (node) =>
    ts.isIdentifier(node) &&
    isInside(node) &&
    (isMethod(node.parent) || ts.isPropertyAccessExpression(node.parent)) &&
    checker.getSymbolAtLocation(node)?.declarations?.every((at) => isMethod(at) && isInside(at))

  const isSafe = new Map()
  function survey(node) {
    if (ts.isIdentifier(node) || ts.isStringLiteralLike(node))
      isSafe.set(node.text, isSafe.get(node.text) !== false && !!isOwnMethod(node))
    ts.forEachChild(node, survey)
  }
  for (const file of program.getSourceFiles()) if (!file.isDeclarationFile) survey(file)
  const names = [...isSafe.keys()].filter((name) => isSafe.get(name))

  return (context) =>
    function visit(node) {
      const index = ts.isIdentifier(node) ? names.indexOf(node.text) : -1
      if (index < 0) return ts.visitEachChild(node, visit, context)
      return ts.setTextRange(ts.factory.createIdentifier(`$${index.toString(36)}`), node)
    }
}
