import ts from 'typescript'

/**
 * A TypeScript transformer that writes the value of a numeric constant where it is used. Minifiers
 * leave many as variables, and so cannot fold flags such as `IMPLICIT | PARTIAL` either.
 */
export function inlineNumbers(program) {
  const checker = program.getTypeChecker()

  function numberOf(node) {
    const { parent } = node
    const isUse =
      ts.isIdentifier(node) && parent && parent.name !== node && parent.propertyName !== node
    const symbol = isUse && checker.getSymbolAtLocation(node)
    if (!symbol) return undefined
    const isAlias = symbol.flags & ts.SymbolFlags.Alias
    const declaration = (isAlias ? checker.getAliasedSymbol(symbol) : symbol).valueDeclaration
    const isConstant =
      declaration &&
      ts.isVariableDeclaration(declaration) &&
      declaration.parent.flags & ts.NodeFlags.Const &&
      !declaration.getSourceFile().isDeclarationFile
    const type = isConstant && checker.getTypeAtLocation(declaration)
    return type && type.isNumberLiteral() ? type.value : undefined
  }

  return (context) =>
    function visit(node) {
      if (ts.isTypeNode(node)) return node
      const value = numberOf(node)
      if (value === undefined) return ts.visitEachChild(node, visit, context)
      const digits = ts.factory.createNumericLiteral(Math.abs(value))
      const literal = value < 0 ? ts.factory.createPrefixMinus(digits) : digits
      return ts.setTextRange(literal, node)
    }
}
