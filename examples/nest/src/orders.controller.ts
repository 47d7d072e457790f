import { Controller, Delete, Get, Param } from '@nestjs/common'
import { type Identity, scopes } from 'ferrojwt/http'
import { Auth, Authorize, Public } from 'ferrojwt/nest'

@Controller()
export class OrdersController {
  @Get('health')
  @Public()
  health() {
    return 'ok'
  }

  @Get('me')
  me(@Auth() identity: Identity) {
    return { id: identity.userId }
  }

  @Delete('orders/:id')
  @Authorize(scopes.all('orders:write'))
  remove(@Param('id') id: string) {
    return { deleted: id }
  }
}
