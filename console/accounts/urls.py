from django.urls import path

from console.accounts.views import login, people

urlpatterns = [
    path("login", login.LoginView.as_view(), name="login"),
    path("login/code", login.second_step, name="login-code"),
    path("account", login.account, name="account"),
    path("account/authenticator", login.add_authenticator, name="authenticator-add"),
    path("account/authenticator/remove", login.remove_authenticator, name="authenticator-remove"),
    path("users", people.user_list, name="users"),
    path("users/new", people.add_user, name="user-add"),
    path("users/<int:pk>", people.edit_user, name="user"),
    path("users/<int:pk>/reset-password", people.reset_password, name="user-reset-password"),
    path("users/<int:pk>/reset-authenticator", people.reset_authenticator, name="user-reset-authenticator"),
    path("users/<int:pk>/unlock", people.unlock, name="user-unlock"),
    path("policy", people.change_policy, name="policy"),
    path("tokens", people.token_list, name="tokens"),
    path("tokens/new", people.add_token, name="token-add"),
    path("tokens/<int:pk>/revoke", people.revoke_token, name="token-revoke"),
]
